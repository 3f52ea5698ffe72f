/* SCIPE's objects and verbs, as reads and writes of files. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "devices/actuator/actuator.h"
#include "devices/core/common.h"
#include "devices/detector/detector.h"
#include "fs/serve/reads_as.h"
#include "fs/serve/scipe/server.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

static const char *const STATUS_TEXTS[] = {
    [SCIPE_NOT_MOVING] = "NOT_MOVING",   [SCIPE_MOVING] = "BUSY",
    [SCIPE_ACTUATOR_FAULT] = "FAULT",    [SCIPE_UPPER_BOUND] = "UPPER_LIMIT",
    [SCIPE_LOWER_BOUND] = "LOWER_LIMIT", [SCIPE_NOT_COLLECTING] = "NOT_COLLECTING",
    [SCIPE_COLLECTING] = "COLLECTING",   [SCIPE_DETECTOR_FAULT] = "FAULT",
};

static struct file *file_for(const struct scipe_call *call)
{
    return call->verb->file ? device_file(call->device, call->verb->file) : call->device->main;
}

/* Flags and choices go as their numbers, and a missing limit as inf, which %lg reads. */
static void read_numbers(struct scipe_client *client, const struct scipe_call *call)
{
    const struct file *file = file_for(call);
    struct buffer text = {0};
    size_t count = 0;
    const double *numbers = file_array(file, &count);

    if (file->error || count == 0) {
        client_reply(client, SCIPE_FAILED,
                     *device_error(call->device) ? device_error(call->device)
                                                 : "it cannot be read");
        return;
    }
    buffer_add_numbers(&text, numbers, count);
    client_reply_long(client, text.data);
    buffer_free(&text);
}

/* Never a bare 101, on which MX crashes. */
static void read_description(struct scipe_client *client, const struct scipe_call *call)
{
    const char *description = file_text(file_for(call));

    client_reply(client, SCIPE_RESULT, *description ? description : call->device->name);
}

static void read_dim(struct scipe_client *client, const struct scipe_call *call)
{
    client_reply(client, SCIPE_RESULT, number_format((double)call->device->dim).text);
}

static void write_file(struct scipe_client *client, const struct scipe_call *call)
{
    client_queue_write(client, file_for(call), call->arguments);
}

/* A shutter or an output is a digital output to MX: 0 is closed, and 1 is open. */
static void write_main(struct scipe_client *client, const struct scipe_call *call)
{
    const struct attribute *attribute = file_attribute(call->device->main);
    long index = 0;

    if (attribute->type == TYPE_CHOICE && number_parse_whole(call->arguments, 0, 1, &index))
        client_queue_write(client, call->device->main, attribute->choices[index]);
    else
        write_file(client, call);
}

void client_reply_status(struct scipe_client *client, enum scipe_code code)
{
    client_reply(client, code, STATUS_TEXTS[code]);
}

/* A failed move shows as a fault until the next, or a polling client would take it for done. */
static enum scipe_code motion_status(const struct device *device)
{
    const struct file *status = device_file(device, "status");
    const struct file *result = device_file(device, "result");

    if (reads_as(status, "moving"))
        return SCIPE_MOVING;
    if (reads_as(status, "upper-limit"))
        return SCIPE_UPPER_BOUND;
    if (reads_as(status, "lower-limit"))
        return SCIPE_LOWER_BOUND;
    if (!reads_as(status, "idle") || reads_as(result, "missed") || reads_as(result, "fault") ||
        reads_as(result, "offline"))
        return SCIPE_ACTUATOR_FAULT;
    return SCIPE_NOT_MOVING;
}

static void read_motion_status(struct scipe_client *client, const struct scipe_call *call)
{
    client_reply_status(client, motion_status(call->device));
}

static bool forget_count(struct scipe_client *client, const struct device *device)
{
    bool found = false;

    for (size_t i = 0; i < CLIENT_COUNTS_MAX; i++) {
        found = found || client->counts[i] == device;
        if (client->counts[i] == device)
            client->counts[i] = NULL;
    }
    return found;
}

void scipe_note_count(struct scipe_client *client, const struct device *device, bool started)
{
    forget_count(client, device);
    if (started)
        client->counts[client->next_count++ % CLIENT_COUNTS_MAX] = device;
}

/* The protocol cannot say "stopped by someone else", so the client that started it sees one 302. */
enum scipe_code scipe_count_status(struct scipe_client *client, const struct device *device)
{
    const struct file *status = device_file(device, "status");

    if (reads_as(status, "counting"))
        return SCIPE_COLLECTING;

    const bool cut_short =
        forget_count(client, device) && !reads_as(device_file(device, "result"), "done");
    return reads_as(status, "idle") && !cut_short ? SCIPE_NOT_COLLECTING : SCIPE_DETECTOR_FAULT;
}

static void read_count_status(struct scipe_client *client, const struct scipe_call *call)
{
    client_reply_status(client, scipe_count_status(client, call->device));
}

static void start_or_stop(struct scipe_client *client, const struct scipe_call *call)
{
    scipe_note_count(client, call->device, strcmp(call->verb->name, "start") == 0);
    write_file(client, call);
}

enum scipe_code scipe_limit_code(const struct request *request)
{
    const struct actuator *actuator = actuator_of(file_device(request->file));

    if (!actuator || file_part(request->file)->gone)
        return SCIPE_FAILED;

    const bool is_trigger = file_attribute(request->file)->type == TYPE_TRIGGER;
    size_t count = 0;
    const double *target = is_trigger ? file_array(&actuator->files[ACTUATOR_LOAD], &count)
                                      : value_numbers(&request->value, &count);
    for (size_t i = 0; i < count; i++) {
        if (target[i] > file_numbers(&actuator->files[ACTUATOR_UPPERLIMIT])[i])
            return SCIPE_ABOVE_LIMIT;
        if (target[i] < file_numbers(&actuator->files[ACTUATOR_LOWERLIMIT])[i])
            return SCIPE_BELOW_LIMIT;
    }
    return SCIPE_FAILED;
}

/* MX insists that the second word is SCIPE. */
static void describe_server(struct scipe_client *client, const struct scipe_call *call)
{
    char *text = text_format("beamfs SCIPE server %s", file_text(file_for(call)));

    client_reply(client, SCIPE_RESULT, text_trim(text));
    free(text);
}

static void read_version(struct scipe_client *client, const struct scipe_call *call)
{
    (void)call;
    client_reply(client, SCIPE_RESULT, "1.0");
}

/* Returns how many devices of the kind there are, and the one at `index`, from 1. */
static long find_by_index(const char *kind, long index, const struct device **found)
{
    long count = 0;

    for (const struct device *device = device_first(); device; device = device_next(device)) {
        if (strcmp(device->kind, kind) == 0 && ++count == index) {
            *found = device;
            break;
        }
    }
    return count;
}

static const char *kind_for(const struct scipe_verb *verb)
{
    return text_starts_with(verb->name, "act") ? "actuator" : "detector";
}

static void read_count(struct scipe_client *client, const struct scipe_call *call)
{
    const struct device *none = NULL;

    client_reply(client, SCIPE_RESULT,
                 number_format((double)find_by_index(kind_for(call->verb), 0, &none)).text);
}

static void read_name(struct scipe_client *client, const struct scipe_call *call)
{
    const struct device *found = NULL;
    long index = 0;

    if (number_parse_whole(call->arguments, 1, DEVICE_COUNT_MAX, &index))
        find_by_index(kind_for(call->verb), index, &found);
    if (found)
        client_reply(client, SCIPE_RESULT, found->name);
    else
        client_reply(client, SCIPE_BAD_COMMAND,
                     "the index runs from 1 to the number of such objects");
}

static void act_on_group(struct scipe_client *client, const struct scipe_call *call)
{
    struct words names = words_split(call->arguments);
    const bool is_stop = file_attribute(file_for(call))->flags & ATTR_STOP;

    for (size_t i = 0; i < names.count && !is_stop; i++) {
        if (!device_find(names.word[i])) {
            client_reply(client, SCIPE_NO_OBJECT, names.word[i]);
            words_free(&names);
            return;
        }
    }
    /* With no name it stops every count, and so all of its own. */
    if (is_stop && names.count == 0)
        memset(client->counts, 0, sizeof client->counts);
    for (size_t i = 0; i < names.count; i++)
        scipe_note_count(client, device_find(names.word[i]),
                         strcmp(call->verb->name, "start") == 0);
    write_file(client, call);
    words_free(&names);
}

static void quit(struct scipe_client *client, const struct scipe_call *call)
{
    (void)call;
    /* A serial line has no session to end, and must go on listening. */
    if (!client->session->is_link)
        session_close(client->session);
}

static const struct scipe_verb SERVER_VERBS[] = {
    {"desc", describe_server, "name", false},
    {"version", read_version, NULL, false},
    {"actcnt", read_count, NULL, false},
    {"detcnt", read_count, NULL, false},
    {"actname", read_name, NULL, true},
    {"detname", read_name, NULL, true},
    {"move", act_on_group, "move", true},
    {"halt", act_on_group, "halt", true},
    {"start", act_on_group, "start", true},
    {"stop", act_on_group, "stop", true},
    {"quit", quit, NULL, false},
    {0},
};

static const struct scipe_verb ACTUATOR_VERBS[] = {
    {"status", read_motion_status, NULL, false},
    {"position", read_numbers, NULL, false},
    {"desc", read_description, "desc", false},
    {"dim", read_dim, NULL, false},
    {"load", write_file, "load", true},
    {"move", write_file, "move", false},
    {"movenow", write_file, "movenow", true},
    {"halt", write_file, "halt", true},
    {"upperlimit", read_numbers, "upperlimit", false},
    {"lowerlimit", read_numbers, "lowerlimit", false},
    {0},
};

static const struct scipe_verb DETECTOR_VERBS[] = {
    {"status", read_count_status, NULL, false},
    {"read", read_numbers, NULL, false},
    {"desc", read_description, "desc", false},
    {"dim", read_dim, NULL, false},
    {"clear", write_file, "clear", false},
    {"preset", write_file, "preset", true},
    {"start", start_or_stop, "start", false},
    {"stop", start_or_stop, "stop", true},
    {0},
};

/* Any other device with a number of its own serves as MX's analog or digital I/O. */
static const struct scipe_verb SIGNAL_VERBS[] = {
    {"status", read_motion_status, NULL, false},
    {"position", read_numbers, NULL, false},
    {"read", read_numbers, NULL, false},
    {"desc", read_description, "desc", false},
    {"dim", read_dim, NULL, false},
    {"movenow", write_main, NULL, true},
    {0},
};

static const struct scipe_verb *verbs_of(const struct scipe_client *client, const char *object,
                                         struct device **device)
{
    if (strcasecmp(object, "scipe") == 0)
        return SERVER_VERBS;
    if (strcmp(object, file_text(&client->server->files[SCIPE_TIMER])) == 0)
        return SCIPE_TIMER_VERBS;
    *device = device_find(object);
    if (!*device) {
        *device = scipe_find_amplifier(object);
        return *device ? SCIPE_AMPLIFIER_VERBS : NULL;
    }
    if (actuator_of(*device))
        return ACTUATOR_VERBS;
    if (detector_of(*device))
        return DETECTOR_VERBS;
    return (*device)->main && attribute_is_numeric(file_attribute((*device)->main)) ? SIGNAL_VERBS
                                                                                    : NULL;
}

void scipe_dispatch(struct scipe_client *client, const struct scipe_request *request)
{
    struct device *device = system_device();
    const struct scipe_verb *verb = verbs_of(client, request->object, &device);

    if (!verb) {
        client_reply(client, SCIPE_NO_OBJECT, "no such object");
        return;
    }
    while (verb->name && strcasecmp(verb->name, request->verb) != 0)
        verb++;
    if (!verb->name)
        client_reply(client, SCIPE_NO_COMMAND, "no such command");
    else if (*request->arguments && !verb->takes_arguments)
        client_reply(client, SCIPE_BAD_COMMAND, "that command takes no argument");
    else
        verb->run(client, &(struct scipe_call){verb, device, request->object, request->arguments});
}
