/* Shared by one monitor (monitor.c) and the set of them (monitors.c). */
#pragma once

#include "devices/core/probe.h"
#include "devices/monitor/history.h"
#include "devices/monitor/monitor.h"
#include "proto/link/timer.h"

enum monitor_file {
    MONITOR_STATUS,
    MONITOR_VALUE,
    MONITOR_PERIOD,
    MONITOR_DEADBAND,
    MONITOR_ALARM_LOW,
    MONITOR_WARNING_LOW,
    MONITOR_WARNING_HIGH,
    MONITOR_ALARM_HIGH,
    MONITOR_HYSTERESIS,
    MONITOR_DEPTH,
    MONITOR_OVERLOADED,
};

struct monitor {
    struct list_node node;
    struct part *part;
    char *path;      /* DEVICE/FILE */
    bool configured; /* by a section, so it returns at the next mount even if unmonitored */
    struct probe probe;
    struct history history;
    struct timer timer;
    bool is_high;
    double status_since;
    bool record_next;
    double asked_at;
    unsigned slowdown; /* it is read at this multiple of its period */
};

/* With `spec`, that section's keys apply to it. It joins `all`, and leaves when its part is
 * removed. */
struct monitor *monitor_new(struct device *device, const char *file, struct spec *spec,
                            struct list *all);

/* NULL if the part is not a monitor's. */
struct monitor *monitor_of(const struct part *part);

/* Harmless if it has started. */
void monitor_start(void *owner);

/* Stores it as part of `request`. */
void monitor_set_period(struct monitor *monitor, struct request *request, double seconds);
