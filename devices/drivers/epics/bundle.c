#include "devices/drivers/epics/bundle.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "devices/drivers/epics/epics.h"
#include "devices/drivers/epics/remote.h"
#include "proto/text/number.h"

enum {
    SEVERITY,
    ALARM,
    TIME
};

static const char *const SEVERITY_WORDS[] = {"none", "minor", "major", "invalid", NULL};

static const char *const ALARM_WORDS[DBR_ALARM_COUNT + 2] = {
    "none",    "read", "write",   "hihi",    "high",        "lolo",         "low",   "state",
    "cos",     "comm", "timeout", "hwlimit", "calc",        "scan",         "link",  "soft",
    "bad_sub", "udf",  "disable", "simm",    "read_access", "write_access", "other",
};

static const struct attribute BUNDLE_FILES[] = {
    [SEVERITY] = {"severity", TYPE_CHOICE, ATTR_READING, .help = "how grave the IOC's alarm is",
                  .choices = SEVERITY_WORDS},
    [ALARM] = {"alarm", TYPE_CHOICE, ATTR_READING, .help = "the cause of that alarm",
               .choices = ALARM_WORDS},
    [TIME] = {"time", TYPE_NUMBER, ATTR_READING | ATTR_QUIET, "s",
              .help = "the IOC's time stamp, as Unix time; 0 if it never processed the record"},
};

static struct remote *remote_of(struct list_node *node)
{
    return CONTAINER_OF(node, struct remote, node);
}

static const struct remote *first_missing(const struct bundle *bundle)
{
    LIST_EACH (node, &bundle->remotes) {
        if (!remote_is_ready(remote_of(node)))
            return remote_of(node);
    }
    return NULL;
}

static const struct remote *first_unanswered(const struct bundle *bundle)
{
    LIST_EACH (node, &bundle->remotes) {
        if (remote_of(node)->fetching)
            return remote_of(node);
    }
    return NULL;
}

bool bundle_is_ready(const struct bundle *bundle)
{
    return !first_missing(bundle);
}

bool bundle_is_fresh(const struct bundle *bundle)
{
    return bundle->delivering;
}

bool bundle_is_busy(const struct bundle *bundle)
{
    LIST_EACH (node, &bundle->remotes) {
        if (remote_of(node)->commanding)
            return true;
    }
    return false;
}

const struct failure *bundle_refusal(const struct bundle *bundle)
{
    return bundle->refusal.code ? &bundle->refusal : NULL;
}

static void go_offline(struct bundle *bundle, const struct failure *why)
{
    bundle->poll_waits = false;
    bundle->then = NULL;
    bundle->offline = true;
    for (size_t i = 0; i < COUNT_OF(BUNDLE_FILES); i++)
        publish_failure(&bundle->files[i], EHOSTDOWN);
    bundle->events->lost(bundle->owner, why);
}

static void report_absence(void *owner)
{
    struct bundle *bundle = owner;
    const struct remote *missing = first_missing(bundle);
    const struct remote *silent = first_unanswered(bundle);
    struct failure why;

    if (missing)
        failure_set(&why, EHOSTDOWN, "%s is not connected", missing->name);
    else if (silent)
        failure_set(&why, ETIMEDOUT, "the IOC of %s does not answer", silent->name);
    if (missing || silent)
        go_offline(bundle, &why);
}

static void fetch(struct bundle *bundle)
{
    if (first_unanswered(bundle))
        return;
    bundle->outdated = false;
    bundle->fetched_at = clock_now();
    LIST_EACH (node, &bundle->remotes)
        remote_fetch(remote_of(node));
    timer_start(&bundle->deadline, epics_timeout(), report_absence, bundle);
}

static void answer_poll(struct bundle *bundle)
{
    bundle->poll_waits = false;
    if (bundle->main) {
        const struct line_sample *sample = remote_sample(bundle->main);

        publish_number(&bundle->files[ALARM],
                       sample->alarm < DBR_ALARM_COUNT ? sample->alarm : DBR_ALARM_COUNT);
        publish_number(&bundle->files[SEVERITY],
                       sample->severity < DBR_INVALID ? sample->severity : DBR_INVALID);
        publish_number(&bundle->files[TIME], number_round(sample->time, 6));
    }
    bundle->events->polled(bundle->owner);
}

static bool owes_callback(const struct bundle *bundle)
{
    return bundle->then && !(bundle->awaits_rest && bundle_is_busy(bundle));
}

static void deliver(struct bundle *bundle)
{
    bundle_callback *then = bundle->then;

    bundle->delivering = true;
    if (owes_callback(bundle)) {
        bundle->then = NULL;
        then(bundle->owner, bundle_refusal(bundle));
    }
    if (bundle->poll_waits && !bundle->outdated && !first_unanswered(bundle))
        answer_poll(bundle);
    bundle->delivering = false;
    if (bundle->poll_waits)
        fetch(bundle);
}

/* While the PVs are first being searched for, a poll waits for them. */
static bool can_ask(struct bundle *bundle)
{
    if (bundle_is_ready(bundle) && !bundle->offline)
        return true;
    if (bundle->offline || !timer_running(&bundle->deadline))
        report_absence(bundle);
    return false;
}

void bundle_poll(struct bundle *bundle, double max_age)
{
    bundle->poll_waits = true;
    if (!can_ask(bundle))
        return;
    if (bundle->outdated || first_unanswered(bundle) || clock_now() - bundle->fetched_at >= max_age)
        fetch(bundle);
    else
        answer_poll(bundle);
}

void bundle_poll_action(struct bundle *bundle, bool active, bool was_active, bool ours)
{
    if (active != was_active || (ours && !active))
        bundle_poll(bundle, 0);
    else
        bundle_poll(bundle, active ? BUNDLE_HEARTBEAT_SECONDS : INFINITY);
}

void bundle_begin(struct bundle *bundle)
{
    bundle->refusal.code = 0;
    bundle->then = NULL;
}

void bundle_confirm(struct bundle *bundle, bundle_callback *then)
{
    bundle->then = then;
    bundle->awaits_rest = false;
    bundle->outdated = true;
    if (can_ask(bundle))
        fetch(bundle);
}

void bundle_await(struct bundle *bundle, bundle_callback *then)
{
    bundle_confirm(bundle, then);
    bundle->awaits_rest = true;
}

void bundle_take_news(struct bundle *bundle)
{
    if (!bundle_is_ready(bundle) || (bundle->offline && first_unanswered(bundle)))
        return;
    bundle->offline = false;
    bundle->events->changed(bundle->owner);
    if (!bundle_is_ready(bundle) || first_unanswered(bundle))
        return;
    timer_stop(&bundle->deadline);
    if (bundle->poll_waits || owes_callback(bundle))
        fetch(bundle);
}

void bundle_take_answer(struct bundle *bundle)
{
    if (first_unanswered(bundle) || !bundle_is_ready(bundle))
        return;
    timer_stop(&bundle->deadline);
    if (bundle->offline)
        bundle_take_news(bundle);
    else if (bundle->outdated)
        fetch(bundle);
    else
        deliver(bundle);
}

void bundle_take_loss(struct bundle *bundle)
{
    bundle->outdated = true;
    if (!bundle->offline)
        report_absence(bundle);
}

void bundle_take_refusal(struct bundle *bundle, const struct failure *why)
{
    if (!bundle->refusal.code)
        bundle->refusal = *why;
}

static void search(struct bundle *bundle, struct remote *remote)
{
    remote_open(remote);
    timer_start(&bundle->deadline, epics_timeout(), report_absence, bundle);
}

struct remote *bundle_add(struct bundle *bundle, unsigned flags, const char *format, ...)
{
    struct remote *remote = memory_new(1, sizeof *remote);
    char name[CA_NAME_MAX + 1];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    remote->bundle = bundle;
    remote->name = text_copy(name);
    remote->flags = flags;
    list_append(&bundle->remotes, &remote->node);
    if (flags & REMOTE_MAIN)
        bundle->main = remote;
    if (bundle->started)
        search(bundle, remote);
    return remote;
}

static void resolve(void *owner, struct spec *spec)
{
    (void)owner;
    epics_check_library(spec);
}

static void start(void *owner)
{
    struct bundle *bundle = owner;
    struct failure failure;

    if (lines_hold(&failure)) {
        beamline_refuse(&failure);
        return;
    }
    bundle->started = true;
    LIST_EACH (node, &bundle->remotes)
        search(bundle, remote_of(node));
}

static void stop(void *owner)
{
    struct bundle *bundle = owner;

    timer_stop(&bundle->deadline);
    if (!bundle->started)
        return;
    LIST_EACH (node, &bundle->remotes)
        remote_close(remote_of(node));
    lines_release();
}

static void destroy(void *owner)
{
    struct bundle *bundle = owner;

    LIST_EACH (node, &bundle->remotes) {
        free(remote_of(node)->name);
        free(remote_of(node));
    }
    free(bundle);
}

struct bundle *bundle_new(const struct binding *binding, struct spec *spec,
                          const struct bundle_events *events, void *owner)
{
    static const struct part_type PART = {ATTRIBUTES(BUNDLE_FILES), .resolve = resolve,
                                          .start = start, .stop = stop, .destroy = destroy};
    struct bundle *bundle = memory_new(1, sizeof *bundle);

    bundle->events = events;
    bundle->owner = owner;
    bundle->files = spec_add_part(spec, binding->device, "epics", &PART, bundle)->files;
    epics_check_name(spec, "address", binding->address);
    return bundle;
}
