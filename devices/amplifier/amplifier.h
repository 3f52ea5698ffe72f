/* Current amplifiers as the doors see them. */
#pragma once

#include "devices/amplifier/amplifier_driver.h"
#include "devices/core/request.h"

/* The rows of the table, and so the indices of `files`. */
enum amplifier_file {
    AMPLIFIER_STATUS,
    AMPLIFIER_GAIN,
    AMPLIFIER_SENSITIVITY,
    AMPLIFIER_OFFSET_CURRENT,
    AMPLIFIER_OFFSET_ENABLE,
    AMPLIFIER_BIAS,
    AMPLIFIER_BIAS_ENABLE,
    AMPLIFIER_FILTER,
    AMPLIFIER_LOWPASS,
    AMPLIFIER_HIGHPASS,
    AMPLIFIER_GAIN_MODE,
    AMPLIFIER_INVERT,
    AMPLIFIER_BLANK,
    AMPLIFIER_CLEAR_OVERLOAD,
    AMPLIFIER_RESEND,
    AMPLIFIER_SETTLE,
    AMPLIFIER_TIMEOUT,
    AMPLIFIER_FILE_COUNT,
};

enum change_phase {
    CHANGE_NONE,
    CHANGE_SENDING,
    CHANGE_CONFIRMING,
    CHANGE_SETTLING
};

/* The one change that is under way. */
struct change {
    enum change_phase phase;
    enum amplifier_file file;
    struct sr570_command commands[SR570_REGISTER_COUNT];
    size_t count;
    struct list caller; /* its request, unless that has been cancelled or there never was one */
    struct timer timer;
};

struct amplifier {
    struct device *device;
    struct file *files;
    struct sr570_settings settings; /* as last sent, or read */
    bool online;

    /* The rest is for this folder. */
    struct binding binding;
    const struct amplifier_driver *driver;
    void *hardware;
    struct poller poller;
    struct change change;
    struct list waiting; /* requests */
    struct task advancing;
    struct failure why_offline; /* its code is 0 until contact first fails */
    bool resend_owed;
};

extern const struct section_type AMPLIFIER_SECTION;

/* NULL if the device is of another kind. */
struct amplifier *amplifier_of(const struct device *device);

/* EHOSTDOWN, with the reason, unless its settings are known. */
int amplifier_check_online(const struct amplifier *amplifier, struct failure *failure);
