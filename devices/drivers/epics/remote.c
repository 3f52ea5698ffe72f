/* One PV of a bundle: its latest value, and the writes to it. */
#include "devices/drivers/epics/remote.h"

#include "proto/text/log.h"

/* An update can lag behind a fetch by this long. */
static const double LAG_SECONDS = 1;

static void keep(struct line_sample *kept, const struct line_sample *sample)
{
    value_release(&kept->value);
    *kept = *sample;
    kept->value = value_copy(&sample->value);
}

static void connected(void *owner, const struct line_facts *facts)
{
    struct remote *remote = owner;

    remote->connected = true;
    remote->facts = *facts;
    bundle_take_news(remote->bundle);
}

static void updated(void *owner, const struct line_sample *sample)
{
    struct remote *remote = owner;
    struct bundle *bundle = remote->bundle;

    if (remote->updated && sample->time < remote->fetched.time &&
        clock_now() - bundle->fetched_at < LAG_SECONDS)
        remote->unconfirmed = bundle->outdated = true;
    else if (sample->serial > remote->latest.serial)
        keep(&remote->latest, sample);
    remote->updated = true;
    bundle_take_news(bundle);
}

static void fetched(void *owner, const struct line_sample *sample)
{
    struct remote *remote = owner;

    remote->fetching = false;
    keep(&remote->fetched, sample);
    if (sample->serial > remote->latest.serial)
        keep(&remote->latest, sample);
    bundle_take_answer(remote->bundle);
}

static void take_refusal(struct remote *remote, int code, const char *why)
{
    struct failure failure;

    failure_set(&failure, code, "%s: %s", remote->name, why);
    bundle_take_refusal(remote->bundle, &failure);
}

/* Nobody waits for a stop, so its refusal would otherwise go unseen. */
static void refused(void *owner, const char *why)
{
    struct remote *remote = owner;

    log_warning("a write to %s failed: %s", remote->name, why);
    take_refusal(remote, EIO, why);
}

static void completed(void *owner, int status)
{
    struct remote *remote = owner;

    if (status != CA_OK && !remote->superseded)
        take_refusal(remote, status == CA_NO_WRITE_ACCESS ? EACCES : EIO, ca_status_text(status));
    remote->commanding = false;
    remote->bundle->outdated = true;
    bundle_take_news(remote->bundle);
}

/* libca would wait ten seconds before searching for a lost channel, but not for a new one. */
static void lost(void *owner)
{
    struct remote *remote = owner;

    remote_close(remote);
    remote_open(remote);
    bundle_take_loss(remote->bundle);
}

void remote_open(struct remote *remote)
{
    static const struct line_events EVENTS = {connected, updated, fetched,
                                              completed, refused, lost};

    remote->line = line_open(remote->name, remote->flags, &EVENTS, remote);
}

void remote_close(struct remote *remote)
{
    line_close(remote->line);
    value_release(&remote->latest.value);
    value_release(&remote->fetched.value);
    *remote = (struct remote){.node = remote->node,
                              .bundle = remote->bundle,
                              .name = remote->name,
                              .flags = remote->flags};
}

bool remote_is_ready(const struct remote *remote)
{
    return remote->connected && (remote->updated || (remote->flags & LINE_UNWATCHED));
}

void remote_fetch(struct remote *remote)
{
    remote->fetching = (remote->flags & REMOTE_FETCHED) || remote->unconfirmed;
    remote->unconfirmed = false;
    if (remote->fetching)
        line_fetch(remote->line);
}

static bool send_value(struct remote *remote, const struct value *value, bool complete)
{
    struct failure failure;

    if (!remote->connected) {
        take_refusal(remote, EHOSTDOWN, ca_status_text(CA_DISCONNECTED));
        return false;
    }
    remote->unconfirmed = remote->bundle->outdated = true;
    if (line_write(remote->line, value, complete, &failure) == 0)
        return true;
    bundle_take_refusal(remote->bundle, &failure);
    return false;
}

void remote_put_number(struct remote *remote, double number)
{
    send_value(remote, &(struct value){.number = number}, false);
}

void remote_ensure(struct remote *remote, double number)
{
    if (!remote->updated || remote->unconfirmed || remote->fetching ||
        remote_number(remote) != number)
        remote_put_number(remote, number);
}

/* A second put-callback on a PV would stall the whole connection to its IOC, stops included. */
void remote_command(struct remote *remote, const struct value *value)
{
    remote->superseded = remote->commanding;
    if (send_value(remote, value, !remote->commanding))
        remote->commanding = true;
}

void remote_command_number(struct remote *remote, double number)
{
    remote_command(remote, &(struct value){.number = number});
}

const struct line_sample *remote_sample(const struct remote *remote)
{
    const bool was_fetched = remote->bundle->delivering && (remote->flags & REMOTE_FETCHED);

    return was_fetched ? &remote->fetched : &remote->latest;
}

double remote_number(const struct remote *remote)
{
    return value_number(&remote_sample(remote)->value);
}

const char *remote_text(const struct remote *remote)
{
    return value_text(&remote_sample(remote)->value);
}

const struct line_facts *remote_facts(const struct remote *remote)
{
    return &remote->facts;
}

const char *remote_name(const struct remote *remote)
{
    return remote->name;
}

/* A setpoint that was never written, or whose last write failed, must stay writable. */
int remote_check_valid(const struct remote *remote, struct failure *failure)
{
    const struct line_sample *sample = remote_sample(remote);

    if (sample->severity < DBR_INVALID || sample->alarm == DBR_ALARM_UDF ||
        sample->alarm == DBR_ALARM_WRITE)
        return 0;
    return fail(failure, EHOSTDOWN, "the IOC has no valid value for %s", remote->name);
}
