/* Monitoring of any numeric file: alarm levels and a history, under DEVICE/monitoring/FILE/. */
#pragma once

#include "devices/core/beamline.h"

enum {
    MONITORS_MAX = 4096
};

enum monitor_status {
    MONITOR_OK,
    MONITOR_WARNING,
    MONITOR_ALARM,
    MONITOR_INVALID
};

/* Levels that are not set are infinite. */
struct monitor_view {
    enum monitor_status status;
    bool is_high; /* which side a warning or an alarm is on */
    double alarm_low;
    double warning_low;
    double warning_high;
    double alarm_high;
};

extern const struct section_type MONITOR_SECTION;

/* Adds monitor, unmonitor, monitors and alarms to system/. */
void monitors_add_system_files(struct device *system);

/* False if nothing monitors the file. A change shows in the files of the file's own device. */
bool monitor_view(const struct file *file, struct monitor_view *view);

size_t monitors_count(const struct device *device);

/* True while one of the device's files is read more slowly than asked, as reads overrun. */
bool monitors_overloaded(const struct device *device);
