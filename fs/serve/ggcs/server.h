/* The GGCS door: what its section, sessions, axes, switches and monitor share. */
#pragma once

#include "fs/serve/door.h"
#include "fs/serve/errand.h"
#include "proto/ggcs.h"
#include "proto/link/timer.h"

/* The rows that each axis has. */
enum ggcs_axis_file {
    GGCS_ACTUATOR,
    GGCS_OFFSET,
    GGCS_SIGN,
    GGCS_LOW_CUT,
    GGCS_HIGH_CUT,
    GGCS_AXIS_FILES
};

enum ggcs_file {
    GGCS_FIRST_SWITCH = GGCS_AXES * GGCS_AXIS_FILES,
    GGCS_MONITOR = GGCS_FIRST_SWITCH + GGCS_SWITCHES,
    GGCS_MONITOR_CHANNEL,
    GGCS_MAX_EXPOSURE,
    GGCS_ERROR_STATUS,
    GGCS_ERROR,
    GGCS_FAILURES,
};

/* A device is NULL if the section names none. */
struct ggcs_server {
    struct file *files;
    struct device *actuators[GGCS_AXES];
    struct device *switches[GGCS_SWITCHES];
    struct device *monitor;
    struct list clients;
};

/* An axis as one client knows it, in that client's angles. */
struct ggcs_axis {
    struct device *actuator;
    const struct file *settings; /* indexed by ggcs_axis_file */
    double target;
    double speed; /* degrees a second; 0 for the actuator's own */
    double limits[2];
    double cut;         /* the whole turns that the last drive took off the actuator's target */
    double seen_target; /* the actuator's; once that differs, someone else has moved it */
    bool has_limits;
    bool known;   /* `target` has been taken from the actuator */
    bool pending; /* and added to since */
};

struct ggcs_count_loans {
    struct loan preset;
    struct loan gate;
};

struct ggcs_monitor {
    bool armed;
    struct errand *counting; /* waits for the end of our count */
    struct ggcs_count_loans loans;
    double seconds;
    double counts;
};

struct ggcs_client;
typedef void ggcs_step(struct ggcs_client *client);

struct ggcs_client {
    struct list_node node;
    struct ggcs_server *server;
    struct session *session; /* NULL once it has closed */
    struct caller caller;
    struct ggcs_decoder decoder;
    struct list queue;
    size_t queued;
    bool overrun; /* only an abort is heard */

    /* The command under way. */
    struct ggcs_command command;
    struct errand *errand;
    struct timer pause;
    ggcs_step *next; /* what is left of it */
    bool aborted;

    struct ggcs_axis axes[GGCS_AXES];
    bool targets_spoiled; /* an addition was lost, so the next drive would be a wrong one */
    bool motion_failed;
    bool switched_on[GGCS_SWITCHES]; /* by this client */
    struct ggcs_monitor monitor;
};

/* session.c */
extern const struct door_protocol GGCS_PROTOCOL;
void ggcs_client_free(struct ggcs_client *client);
void ggcs_pause(struct ggcs_client *client, double seconds);

/* Drops the waiting commands that would start something. Questions and closings stay. */
void ggcs_call_off(struct ggcs_client *client);

/* Shows a failure that the protocol has no way to tell. */
void ggcs_report(struct ggcs_client *client, const struct failure *failure);

/* ggcs_report and ggcs_call_off, for a failure after which the goniometer is not where asked. */
void ggcs_give_up(struct ggcs_client *client, const struct failure *failure);

/* Callbacks for `errand`: a failure is given up on, reported, or of no interest. */
void ggcs_moved(void *owner, const struct failure *failure);
void ggcs_finished(void *owner, const struct failure *failure);
void ggcs_resume(void *owner, const struct failure *failure);

/* commands.c: begins `command`. */
void ggcs_execute(struct ggcs_client *client);

void ggcs_halt_axes(const struct ggcs_client *client);

/* switches.c: begins a W+ or a W-. */
void ggcs_operate_switch(struct ggcs_client *client);

/* At once, and without waiting for it. */
void ggcs_switch_off(const struct ggcs_client *client, enum ggcs_switch which);

/* Turns off those of the fast shutter and the trigger that it turned on. False if there is none. */
bool ggcs_end_exposure(struct ggcs_client *client);

/* True if a reload is to rebuild a device that ggcs_end_exposure would have to turn off. */
bool ggcs_exposure_needs_leaver(const struct ggcs_client *client);

/* axis.c. These fail while the actuator is offline. */
int ggcs_axis_refresh(struct ggcs_axis *axis, struct failure *failure);

/* Refreshes only if the target is unknown, or out of date. */
int ggcs_axis_follow(struct ggcs_axis *axis, struct failure *failure);

/* Where the target is for the actuator, in its units. Fails beyond the cuts or the B limits. */
int ggcs_axis_aim(const struct ggcs_axis *axis, double *position, struct failure *failure);

/* The actuator has been sent to the target. */
void ggcs_axis_note_sent(struct ggcs_axis *axis);

void ggcs_axis_limits(const struct ggcs_axis *axis, double *limits);

/* Converts degrees to the actuator's units, if those are an angle. */
double ggcs_axis_from_degrees(const struct ggcs_axis *axis, double degrees);

/* monitor.c. The first two are steps: they may set `errand`. */
void ggcs_monitor_start(struct ggcs_client *client);
void ggcs_monitor_stop(struct ggcs_client *client);
void ggcs_monitor_sample(struct ggcs_client *client);
void ggcs_monitor_release(struct ggcs_client *client);

/* Stops the client's count. The settings go back once it has ended, even if the client is gone. */
void ggcs_monitor_abandon(struct ggcs_client *client);
