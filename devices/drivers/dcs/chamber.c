/* A DCS ion chamber as a counter. DCS reports a count only at its end, and cannot stop just one. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/detector/detector_driver.h"
#include "devices/drivers/dcs/remote.h"
#include "proto/text/number.h"

/*
 * A report carries no handle, and some servers send each several times. So it is ours only if it
 * comes no sooner than this share of the preset, and is for about that time.
 */
static const double LEAST_SHARE = 0.9;

enum phase {
    AT_REST,
    QUEUED,
    ASKED, /* only another beamfs says that it has begun */
    COUNTING
};

struct chamber {
    struct item item;
    struct detector *detector;
    enum phase phase;
    double seconds;
    double asked_at;
    double counts;
    bool interrupted;
    char fault[96];
};

static struct chamber *chamber_of(struct item *item)
{
    return item && item->type == DCS_ION_CHAMBER ? CONTAINER_OF(item, struct chamber, item) : NULL;
}

static void note_asked(struct chamber *self)
{
    self->asked_at = clock_now();
    self->phase = self->item.remote->is_beamfs ? ASKED : COUNTING;
    if (self->phase == ASKED)
        item_await_answer(&self->item);
    else
        detector_accepted(self->detector, NULL);
}

/* Chambers that start together go in one request, so that one clock gates them. */
static void send_queued(void *owner)
{
    struct remote *remote = owner;
    const struct chamber *first = NULL;
    struct buffer request = {0};

    LIST_EACH (node, &remote->items) {
        struct chamber *self = chamber_of(item_at(node));

        if (!self || self->phase != QUEUED)
            continue;
        if (!first) {
            first = self;
            buffer_printf(&request, "read_ion_chambers %s 0", number_format(self->seconds).text);
        }
        if (self->seconds != first->seconds || strcmp(self->item.server, first->item.server) != 0 ||
            request.length + strlen(self->item.name) + sizeof "stoh_" >
                dcs_text_room(remote->protocol)) {
            loop_defer(&remote->counting, send_queued, remote);
            continue;
        }
        buffer_printf(&request, " %s", self->item.name);
        note_asked(self);
    }
    if (first)
        remote_send(remote, "%s", request.data);
    buffer_free(&request);
}

static int check(void *hardware, const struct count_order *order, struct failure *failure)
{
    (void)hardware;
    if (order->monitor != GATE_BY_TIME)
        return fail(failure, ENOTSUP, "DCS counts for a time only");
    if (order->preset <= 0)
        return fail(failure, ERANGE, "DCS takes a time of 0 for a failure");
    return 0;
}

static void clear_reading(struct chamber *self)
{
    self->counts = 0;
    self->interrupted = false;
    self->fault[0] = '\0';
}

static void start(void *hardware, const struct count_order *order)
{
    struct chamber *self = hardware;

    clear_reading(self);
    self->seconds = order->preset;
    self->phase = QUEUED;
    loop_defer(&self->item.remote->counting, send_queued, self->item.remote);
}

static void clear(void *hardware)
{
    struct chamber *self = hardware;

    clear_reading(self);
    detector_accepted(self->detector, NULL);
}

static void stop(void *hardware)
{
    struct chamber *self = hardware;

    if (self->phase == QUEUED) {
        detector_accepted(self->detector, &(struct failure){ECANCELED, "stopped before its start"});
    } else if (self->item.remote->is_beamfs) {
        remote_send(self->item.remote, "beamfs_stop_counting %s", self->item.name);
        return;
    }
    self->interrupted = self->interrupted || self->phase != AT_REST;
    self->phase = AT_REST;
    detector_wake(self->detector);
}

static void poll_chamber(void *hardware)
{
    struct chamber *self = hardware;

    if (self->item.absence.code) {
        detector_lost(self->detector, &self->item.absence);
        return;
    }
    detector_report(self->detector, &(struct detector_reading){
                                        .counts = &self->counts,
                                        .dim = 1,
                                        .counting = self->phase != AT_REST,
                                        .interrupted = self->interrupted,
                                        .fault = self->fault[0] ? self->fault : NULL,
                                    });
}

static void take_failure(struct chamber *self, const char *reason)
{
    struct failure failure;
    const int code = item_judge(&self->item, reason, &failure);

    if (self->phase == ASKED) {
        timer_stop(&self->item.deadline);
        detector_accepted(self->detector, code ? &failure : NULL);
    } else if (self->phase != COUNTING) {
        return;
    } else if (code == ECANCELED) {
        self->interrupted = true;
    } else {
        snprintf(self->fault, sizeof self->fault, "%s", reason);
    }
    self->phase = AT_REST;
}

static bool ends_our_count(const struct chamber *self, double seconds)
{
    const double spread = (1 - LEAST_SHARE) * self->seconds;

    return self->item.remote->is_beamfs ||
           (clock_now() - self->asked_at >= self->seconds - spread &&
            fabs(seconds - self->seconds) <= spread);
}

static void take_counts(struct chamber *self, double seconds, double counts)
{
    if (self->phase != COUNTING || !ends_our_count(self, seconds))
        return;
    self->counts = counts;
    self->phase = AT_REST;
}

/* "SECONDS NAME COUNTS..." or, for a failure, "0 NAME... REASON". */
void chambers_take_report(struct remote *remote, const struct dcs_message *message)
{
    double seconds = 0;
    double counts = 0;

    if (!number_parse(dcs_argument(message, 0), &seconds))
        return;
    for (size_t i = 1; i + 1 < message->count; i += seconds == 0 ? 1 : 2) {
        struct chamber *self = chamber_of(item_find(remote, message->argument[i]));

        if (!self)
            continue;
        if (seconds == 0)
            take_failure(self, message->argument[message->count - 1]);
        else if (number_parse(message->argument[i + 1], &counts))
            take_counts(self, seconds, counts);
        else
            take_failure(self, "the counts are not a number");
        detector_wake(self->detector);
    }
}

static void take(struct item *item, const struct dcs_message *message)
{
    struct chamber *self = chamber_of(item);
    double counts = 0;

    if (strcmp(message->verb, "beamfs_counting") != 0 || self->phase == QUEUED ||
        !number_parse(dcs_argument(message, 1), &counts))
        return;
    if (self->phase == ASKED) {
        timer_stop(&item->deadline);
        detector_accepted(self->detector, NULL);
    }
    clear_reading(self);
    self->phase = COUNTING;
    self->counts = counts;
    detector_wake(self->detector);
}

static void forget(struct item *item)
{
    struct chamber *self = chamber_of(item);

    self->interrupted = self->interrupted || self->phase != AT_REST;
    self->phase = AT_REST;
}

static void wake(struct item *item)
{
    detector_wake(chamber_of(item)->detector);
}

void dcs_attach_detector(struct detector *detector, const struct binding *binding,
                         struct spec *spec)
{
    static const struct part_type PART = {.stop = item_stop, .destroy = free};
    static const struct item_kind KIND = {.take = take, .forget = forget, .wake = wake};
    static const struct detector_driver DRIVER = {start,        clear, stop,
                                                  poll_chamber, check, .pushes = true};
    struct chamber *self = memory_new(1, sizeof *self);

    self->detector = detector;
    part_add(binding->device, NULL, &PART, self);
    if (detector_is_analog(detector) || binding->device->dim != 1)
        spec_abandon(spec, NULL, "a DCS ion chamber is a counter with one channel");
    if (item_bind(&self->item, &KIND, DCS_ION_CHAMBER, binding, spec))
        detector_attach(detector, &DRIVER, self);
}
