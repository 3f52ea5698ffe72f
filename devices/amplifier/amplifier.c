/* An amplifier's files, and building one from its [amplifier NAME] section. */
#include <stdlib.h>

#include "devices/amplifier/change.h"
#include "devices/amplifier/settings.h"
#include "devices/core/common.h"
#include "devices/signal/signal.h"

static const double POLL_SECONDS = 2;

struct amplifier *amplifier_of(const struct device *device)
{
    return device_model(device, "amplifier");
}

void amplifier_attach(struct amplifier *amplifier, const struct amplifier_driver *driver,
                      void *hardware)
{
    amplifier->driver = driver;
    amplifier->hardware = hardware;
    file_hide(&amplifier->files[driver->read ? AMPLIFIER_RESEND : AMPLIFIER_TIMEOUT], true);
}

int amplifier_check_online(const struct amplifier *amplifier, struct failure *failure)
{
    if (amplifier->online)
        return 0;
    return fail(failure, EHOSTDOWN, "%s",
                amplifier->why_offline.code ? amplifier->why_offline.text : "it is offline");
}

/* Both are in the order of the SR570's codes. */
static const char *const FILTER_WORDS[] = {
    "highpass-6db", "highpass-12db", "bandpass", "lowpass-6db", "lowpass-12db", "none", NULL,
};
static const char *const GAIN_MODE_WORDS[] = {"low-noise", "high-bandwidth", "low-drift", NULL};

enum {
    HARDWARE_SETTING = ATTR_SETTING | ATTR_PARKS
};

static const struct attribute AMPLIFIER_FILES[AMPLIFIER_FILE_COUNT] = {
    SIGNAL_STATUS_ROW,
    [AMPLIFIER_GAIN] = {"gain", TYPE_NUMBER, HARDWARE_SETTING, "V/A",
                        "1e3 to 1e12, in steps of 1, 2, 5", .write = change_write},
    [AMPLIFIER_SENSITIVITY] = {"sensitivity", TYPE_NUMBER, HARDWARE_SETTING & ~ATTR_SAVED, "A/V",
                               "1 / gain: 1e-12 to 1e-3, in steps of 1, 2, 5",
                               .write = change_write},
    [AMPLIFIER_OFFSET_CURRENT] =
        {"offset_current", TYPE_NUMBER, HARDWARE_SETTING, "A",
         "the input offset: 1e-12 to 5e-3 of either sign, in steps of 1, 2, 5",
         .write = change_write},
    [AMPLIFIER_OFFSET_ENABLE] = {"offset_enable", TYPE_FLAG, HARDWARE_SETTING,
                                 .help = "the offset current is applied", .write = change_write},
    [AMPLIFIER_BIAS] = {"bias", TYPE_NUMBER, HARDWARE_SETTING, "V",
                        "the input bias, to the nearest millivolt", change_write, .least = -5,
                        .most = 5},
    [AMPLIFIER_BIAS_ENABLE] = {"bias_enable", TYPE_FLAG, HARDWARE_SETTING,
                               .help = "the bias is applied", .write = change_write},
    [AMPLIFIER_FILTER] = {"filter", TYPE_CHOICE, HARDWARE_SETTING,
                          .help = "the filter, and its slope for each octave",
                          .write = change_write, .choices = FILTER_WORDS},
    [AMPLIFIER_LOWPASS] = {"lowpass", TYPE_NUMBER, HARDWARE_SETTING, "Hz",
                           "the low-pass corner: 0.03 to 1e6, in steps of 1, 3",
                           .write = change_write},
    [AMPLIFIER_HIGHPASS] = {"highpass", TYPE_NUMBER, HARDWARE_SETTING, "Hz",
                            "the high-pass corner: 0.03 to 1e4, in steps of 1, 3",
                            .write = change_write},
    [AMPLIFIER_GAIN_MODE] = {"gain_mode", TYPE_CHOICE, HARDWARE_SETTING,
                             .help = "what the gain stages favour", .write = change_write,
                             .choices = GAIN_MODE_WORDS},
    [AMPLIFIER_INVERT] = {"invert", TYPE_FLAG, HARDWARE_SETTING, .help = "the output is inverted",
                          .write = change_write},
    [AMPLIFIER_BLANK] = {"blank", TYPE_FLAG, HARDWARE_SETTING,
                         .help = "the front end's output is blanked", .write = change_write},
    [AMPLIFIER_CLEAR_OVERLOAD] = {"clear_overload", TYPE_TRIGGER, ATTR_ACTION,
                                  .help = "reset the filter after an overload",
                                  .write = change_write},
    [AMPLIFIER_RESEND] = {"resend", TYPE_TRIGGER, ATTR_ACTION, .write = change_write,
                          .help = "send every setting again, as after a power cycle"},
    [AMPLIFIER_SETTLE] = {"settle", TYPE_NUMBER, ATTR_SETTING, "s",
                          "how long a write waits after the change", .most = 3600},
    [AMPLIFIER_TIMEOUT] = {"timeout", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                           "the time allowed for a write to be confirmed", .initial = 5,
                           .least = 0.001, .most = 3600},
};

static void start(void *owner)
{
    struct amplifier *amplifier = owner;

    change_show(amplifier);
    binding_start_poller(&amplifier->binding, &amplifier->poller, !amplifier->driver->read,
                         POLL_SECONDS);
}

static bool starting(void *owner)
{
    const struct amplifier *amplifier = owner;

    return !amplifier->online && !amplifier->why_offline.code;
}

static bool busy(void *owner)
{
    const struct amplifier *amplifier = owner;

    return amplifier->change.phase == CHANGE_SENDING;
}

static void stop(void *owner)
{
    struct amplifier *amplifier = owner;

    poller_stop(&amplifier->poller);
    change_abandon_all(amplifier,
                       &(struct failure){ECANCELED, "the device was shut down before the end"});
}

static const struct part_type AMPLIFIER_PART = {
    ATTRIBUTES(AMPLIFIER_FILES),
    .start = start,
    .starting = starting,
    .halt = change_halt,
    .busy = busy,
    .stop = stop,
    .destroy = free,
};

static void build(struct spec *spec)
{
    struct amplifier *amplifier = memory_new(1, sizeof *amplifier);
    const struct binding *binding = &amplifier->binding;

    amplifier->device = spec_add_device(spec, "amplifier", amplifier);
    if (!amplifier->device) {
        free(amplifier);
        return;
    }
    amplifier->files =
        spec_add_part(spec, amplifier->device, NULL, &AMPLIFIER_PART, amplifier)->files;
    amplifier->device->main = &amplifier->files[AMPLIFIER_GAIN];
    amplifier->poller =
        (struct poller){.poll = change_poll, .lost = change_take_loss, .owner = amplifier};
    amplifier->settings = AMPLIFIER_DEFAULTS;
    change_show(amplifier);
    if (!binding_from_spec(spec, amplifier->device, &amplifier->binding))
        return;
    if (binding->driver->attach_amplifier)
        binding->driver->attach_amplifier(amplifier, binding, spec);
    else
        binding_refuse(binding, spec);
}

const struct section_type AMPLIFIER_SECTION = {"amplifier", STAGE_DEVICES, build};
