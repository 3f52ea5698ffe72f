/* The timer object. MX only clears and reads its scalers, so starting the timer must start them. */
#include <math.h>

#include "devices/detector/detector.h"
#include "fs/serve/scipe/server.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static double ticks_per_second(const struct scipe_server *server)
{
    return file_number(&server->files[SCIPE_CLOCK]);
}

static bool is_gated(const struct scipe_server *server, const struct detector *detector)
{
    struct words gates = words_split(file_text(&server->files[SCIPE_GATES]));
    bool gated = gates.count == 0 && !detector_is_analog(detector);

    for (size_t i = 0; i < gates.count; i++)
        gated = gated || device_find(gates.word[i]) == detector->device;
    words_free(&gates);
    return gated;
}

/* The first gated detector after `previous`, or after nothing. NULL at the end. */
static struct detector *next_gated(const struct scipe_server *server,
                                   const struct detector *previous)
{
    const struct device *device = previous ? device_next(previous->device) : device_first();

    while (device && !(detector_of(device) && is_gated(server, detector_of(device))))
        device = device_next(device);
    return detector_of(device);
}

static void describe(struct scipe_client *client, const struct scipe_call *call)
{
    (void)call;
    client_reply(client, SCIPE_RESULT, "timer");
}

static void read_dim(struct scipe_client *client, const struct scipe_call *call)
{
    (void)call;
    client_reply(client, SCIPE_RESULT, "1");
}

static void set_preset(struct scipe_client *client, const struct scipe_call *call)
{
    double ticks = 0;

    if (!number_parse(call->arguments, &ticks) || ticks < 0) {
        client_reply(client, SCIPE_BAD_COMMAND, "the preset is a number of ticks");
        return;
    }
    client->server->timer_ticks = ticks;
    client_reply(client, SCIPE_OK, "");
}

static bool can_start(const struct scipe_server *server)
{
    for (const struct detector *each = next_gated(server, NULL); each;
         each = next_gated(server, each)) {
        if (detector_channel(each, file_text(&each->files[DETECTOR_MONITOR])) != GATE_BY_TIME)
            return false;
    }
    return next_gated(server, NULL) != NULL;
}

static void start(struct scipe_client *client, const struct scipe_call *call)
{
    const struct scipe_server *server = client->server;
    const double seconds = server->timer_ticks / ticks_per_second(server);
    struct buffer names = {0};

    (void)call;
    if (!can_start(server)) {
        client_reply(client, SCIPE_FAILED, "the timer needs detectors whose monitor is time");
        return;
    }
    for (struct detector *each = next_gated(server, NULL); each; each = next_gated(server, each)) {
        if (detector_preset(each) != seconds)
            client_queue_write(client, &each->files[DETECTOR_PRESET], number_format(seconds).text);
        scipe_note_count(client, each->device, true);
        buffer_printf(&names, "%s ", each->device->name);
    }
    client_queue_write(client, device_file(system_device(), "start"), buffer_text(&names));
    buffer_free(&names);
}

/* Serves `stop` and `clear`. */
static void write_each(struct scipe_client *client, const struct scipe_call *call)
{
    for (struct detector *each = next_gated(client->server, NULL); each;
         each = next_gated(client->server, each)) {
        scipe_note_count(client, each->device, false);
        client_queue_write(client, device_file(each->device, call->verb->file), "1");
    }
    if (list_empty(&client->steps))
        client_reply(client, SCIPE_OK, "");
}

static void read_ticks(struct scipe_client *client, const struct scipe_call *call)
{
    const struct detector *first = next_gated(client->server, NULL);
    const double seconds = first ? file_number(&first->files[DETECTOR_ELAPSED]) : 0;

    (void)call;
    client_reply(client, SCIPE_RESULT,
                 number_format(round(seconds * ticks_per_second(client->server))).text);
}

static void read_status(struct scipe_client *client, const struct scipe_call *call)
{
    enum scipe_code status = SCIPE_NOT_COLLECTING;

    (void)call;
    for (const struct detector *each = next_gated(client->server, NULL); each;
         each = next_gated(client->server, each)) {
        const enum scipe_code own = scipe_count_status(client, each->device);

        status = own > status ? own : status;
    }
    client_reply_status(client, status);
}

const struct scipe_verb SCIPE_TIMER_VERBS[] = {
    {"status", read_status, NULL, false},
    {"read", read_ticks, NULL, false},
    {"desc", describe, NULL, false},
    {"dim", read_dim, NULL, false},
    {"preset", set_preset, NULL, true},
    {"start", start, NULL, false},
    {"stop", write_each, "stop", true},
    {"clear", write_each, "clear", false},
    {0},
};

void scipe_timer_resolve(const struct scipe_server *server, struct spec *spec)
{
    const char *timer = file_text(&server->files[SCIPE_TIMER]);
    struct words gates = words_split(file_text(&server->files[SCIPE_GATES]));
    struct failure failure;

    if (*timer && (!scipe_name_is_valid(timer) || device_find(timer)))
        spec_error(spec, "timer", "timer: it needs a one-word name that no device has");
    for (size_t i = 0; i < gates.count; i++) {
        if (!device_require(gates.word[i], "detector", &failure))
            spec_error(spec, "gates", "gates: %s", failure.text);
    }
    words_free(&gates);
}
