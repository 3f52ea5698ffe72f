/*
 * The PVs of one device. They are followed by subscription, and a lost one is searched for anew.
 *
 * An IOC sends updates on a thread of its own, so they can lag behind its answers. Whatever decides
 * an outcome is therefore fetched: asked for after the last write or completion, and answered in
 * the order in which the PVs were added. Fetches are also what finds out a silent IOC.
 */
#pragma once

#include "devices/controller/driver.h"
#include "devices/drivers/epics/line.h"

/* Beside the line_flags. */
enum remote_flags {
    REMOTE_FETCHED = 1 << 8,
    REMOTE_MAIN = 1 << 9, /* its alarm and time stamp are the device's */
};

/* While something is under way, a silent IOC is found out this much later than the time-out. */
#define BUNDLE_HEARTBEAT_SECONDS 0.25

struct bundle;
struct remote;

struct bundle_events {
    void (*changed)(void *owner); /* every PV is connected, and there is something new to poll */
    void (*polled)(void *owner);
    void (*lost)(void *owner, const struct failure *why); /* no other answer is then owed */
};

/* `refusal` is NULL unless a write has failed since bundle_begin. */
typedef void bundle_callback(void *owner, const struct failure *refusal);

/* Adds the folder epics/. Add the owner's part first, so that it outlives the bundle. */
struct bundle *bundle_new(const struct binding *binding, struct spec *spec,
                          const struct bundle_events *events, void *owner);

/* Adds the PV of that name, at any time. It lasts as long as the bundle. */
struct remote *bundle_add(struct bundle *bundle, unsigned flags, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* True if every PV is connected and has a value. */
bool bundle_is_ready(const struct bundle *bundle);

/* Answered by `polled` or `lost`. It fetches first if the last fetch is `max_age` seconds old. */
void bundle_poll(struct bundle *bundle, double max_age);

/*
 * bundle_poll, for a move or a count: `active` is what the updates say, and `was_active` what the
 * last poll did. A change is fetched, and so is the end of an action that is `ours`.
 */
void bundle_poll_action(struct bundle *bundle, bool active, bool was_active, bool ours);

/* A new action: forgets the last one's refusal, and any confirmation that it awaits. */
void bundle_begin(struct bundle *bundle);

/* Calls back, in place of any earlier callback, after a fetch that follows every write so far. */
void bundle_confirm(struct bundle *bundle, bundle_callback *then);

/* As bundle_confirm, but only once the bundle is no longer busy. */
void bundle_await(struct bundle *bundle, bundle_callback *then);

/* True during a callback that a fetch was made for. */
bool bundle_is_fresh(const struct bundle *bundle);

/* True until every remote_command has completed. */
bool bundle_is_busy(const struct bundle *bundle);

const struct failure *bundle_refusal(const struct bundle *bundle);

/* Nothing waits behind these writes. Their failures become the bundle's refusal. */
void remote_put_number(struct remote *remote, double number);

/* As remote_put_number, unless it is known to hold that already. */
void remote_ensure(struct remote *remote, double number);

/* As remote_put_number, and the bundle is busy until all that the write set off has ended. */
void remote_command(struct remote *remote, const struct value *value);
void remote_command_number(struct remote *remote, double number);

/* What was fetched, during the callback that it was fetched for; otherwise the latest. */
const struct line_sample *remote_sample(const struct remote *remote);
double remote_number(const struct remote *remote);
const char *remote_text(const struct remote *remote);

const struct line_facts *remote_facts(const struct remote *remote);
const char *remote_name(const struct remote *remote);

/* EHOSTDOWN if the IOC says that it could not get the value. */
int remote_check_valid(const struct remote *remote, struct failure *failure);
