/* The [instrument] section, and the files that every instrument has. */
#include "devices/instrument/instrument.h"

#include <stdlib.h>

#include "devices/core/activity.h"
#include "devices/instrument/array.h"
#include "devices/instrument/ramp.h"

static void halt(void *owner, const struct halt *why)
{
    ramps_halt(owner, &why->cause);
}

static int write_halt(void *owner, struct request *request)
{
    (void)request;
    halt(owner, &HALT_ON_REQUEST);
    return 0;
}

static int write_watchdog(void *owner, struct request *request)
{
    setting_accept(request);
    instrument_arm_watchdog(owner);
    return 0;
}

/* The key has been dealt with, and the file shows the profile's name even if it gave a path. */
static int keep_profile_name(void *owner, struct request *request)
{
    (void)owner;
    (void)request;
    return 0;
}

static const char *const TERMINATOR_WORDS[] = {"lf", "cr", "crlf", "lfcr", NULL};
static const char *const TERMINATORS[] = {"\n", "\r", "\r\n", "\n\r"};

static const struct attribute INSTRUMENT_FILES[] = {
    [INSTRUMENT_STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "its state",
                           .choices = INSTRUMENT_STATUS_WORDS},
    [INSTRUMENT_CONTROL] = {"control", TYPE_CHOICE, ATTR_ACTION,
                            .help = "changes the state, and blocks until it has",
                            .write = instrument_write_control, .choices = INSTRUMENT_CONTROL_WORDS},
    [INSTRUMENT_IDN] = {"idn", TYPE_TEXT, ATTR_READING | ATTR_SNAPSHOT,
                        .help = "its answer to *IDN?"},
    [INSTRUMENT_PROFILE] = {"profile", TYPE_TEXT, ATTR_FIXED, .write = keep_profile_name,
                            .help = "the profile that gives it its files, or none; as a key, a "
                                    "name or a path to use whatever the model"},
    [INSTRUMENT_CACHE_TIME] = {"cache_time", TYPE_NUMBER, ATTR_SETTING, "s",
                               "how long a value that was read serves further reads",
                               .initial = 0.1, .most = 3600},
    [INSTRUMENT_QUERY_WINDOW] = {"query_window", TYPE_INTEGER, ATTR_SETTING | ATTR_STAFF,
                                 .help = "the most values that one message asks for", .initial = 16,
                                 .least = 1, .most = QUERY_WINDOW_MAX},
    [INSTRUMENT_WATCHDOG] = {"watchdog", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, "s",
                             "the wait between checks that it is still there; 0 for none",
                             write_watchdog, .initial = 3, .most = 86400},
    [INSTRUMENT_TERMINATOR] = {"terminator", TYPE_CHOICE, ATTR_KEY,
                               .help = "what ends a message to it", .choices = TERMINATOR_WORDS},
    [INSTRUMENT_REPLY_TERMINATOR] = {"reply_terminator", TYPE_CHOICE, ATTR_KEY,
                                     .help = "what ends its replies, if not the same",
                                     .choices = TERMINATOR_WORDS},
    [INSTRUMENT_AUTO_STANDBY] = {"auto_standby", TYPE_FLAG, ATTR_KEY, .initial = 1,
                                 .help = "connect and identify it at the mount"},
    [INSTRUMENT_AUTO_ON] = {"auto_on", TYPE_FLAG, ATTR_KEY, .initial = 1,
                            .help = "then set it up, and allow reads and writes"},
    [INSTRUMENT_AUTO_START] = {"auto_start", TYPE_FLAG, ATTR_KEY, .initial = 1,
                               .help = "then let its monitors run"},
    {"profiles", TYPE_TEXT, ATTR_KEY, .help = "a folder of further profiles"},
    {"repeat.*", TYPE_TEXT, ATTR_KEY,
     .help = "the labels for one of the profile's repeats, such as repeat.ch = 1..2"},
    {"halt", TYPE_TRIGGER, ATTR_WRITE | ATTR_STOP, .help = "stop every ramp where it is",
     .write = write_halt},
    {"raw", TYPE_TEXT, ATTR_ACTION | ATTR_STAFF, .write = instrument_write_raw,
     .help = "send a command, and check for errors"},
    {"query", TYPE_TEXT, ATTR_READ | ATTR_ACTION | ATTR_STAFF, .write = instrument_write_query,
     .read = instrument_read_query,
     .help = "write a query, then read its reply from the same open file"},
};

static void resolve(void *owner, struct spec *spec)
{
    struct instrument *instrument = owner;
    const struct file *sent = &instrument->files[INSTRUMENT_TERMINATOR];
    const struct file *received = &instrument->files[INSTRUMENT_REPLY_TERMINATOR];
    const char *ending = TERMINATORS[(size_t)file_number(received->configured ? received : sent)];

    (void)spec;
    instrument->conversation.terminator = TERMINATORS[(size_t)file_number(sent)];
    instrument->conversation.reply_terminator = ending[ending[1] ? 1 : 0];
}

static bool busy(void *owner)
{
    const struct instrument *instrument = owner;

    return instrument->adjustments > 0;
}

static void stop(void *owner)
{
    static const struct failure SHUTDOWN = {ECANCELED, "beamfs is shutting down"};
    struct instrument *instrument = owner;

    observer_stop(&instrument->monitors);
    requests_finish(&instrument->commands, &SHUTDOWN);
    timer_stop(&instrument->answering);
    instrument->level = LEVEL_OFF;
    instrument_lose(instrument, &SHUTDOWN);
    arrays_abandon(instrument, &SHUTDOWN);
}

static void destroy(void *owner)
{
    struct instrument *instrument = owner;

    for (size_t i = 0; i < instrument->repeat_count; i++) {
        free((void *)instrument->repeats[i].name);
        words_free(&instrument->repeats[i].each);
    }
    conversation_free(&instrument->conversation);
    free(instrument->repeats);
    free(instrument->model);
    free(instrument->candidate);
    free(instrument);
}

static const struct part_type INSTRUMENT_PART = {
    ATTRIBUTES(INSTRUMENT_FILES),
    .resolve = resolve,
    .start = instrument_start,
    .starting = instrument_starting,
    .halt = halt,
    .busy = busy,
    .stop = stop,
    .destroy = destroy,
};

static void read_repeat(struct instrument *instrument, struct spec *spec,
                        const struct spec_entry *entry, const char *name)
{
    struct repeat *repeat = &instrument->repeats[instrument->repeat_count++];
    struct suggestion suggestion = {.typed = name};
    struct failure failure;

    repeat->name = text_copy(name);
    if (repeat_parse_each(entry->value, &repeat->each, &failure))
        spec_error(spec, entry->key, "%s: %s", entry->key, failure.text);
    else if (!profiles_have_repeat(name, &suggestion))
        spec_error(spec, entry->key, "no profile has a [repeat %.60s]%s", name, suggestion.text);
    else if (instrument->profile && !profile_repeat(instrument->profile, name))
        spec_error(spec, entry->key, "%s has no [repeat %.60s]", instrument->profile->name, name);
}

static void read_repeats(struct instrument *instrument, struct spec *spec)
{
    instrument->repeats = memory_new(spec->entry_count, sizeof *instrument->repeats);
    for (size_t i = 0; i < spec->entry_count; i++) {
        const char *name = spec_entry_suffix(&spec->entries[i], "repeat.");

        if (name)
            read_repeat(instrument, spec, &spec->entries[i], name);
    }
}

static const struct profile *pinned_profile(struct spec *spec, const char *value)
{
    struct suggestion suggestion = {.typed = value};

    if (profile_key_is_path(value)) {
        char *path = spec_path(spec, "profile");
        const struct profile *profile = profile_at(path);

        free(path);
        /* Whoever read the file has reported what is wrong with it. */
        spec->abandoned = spec->abandoned || !profile;
        return profile;
    }

    const struct profile *profile = profile_named(value, &suggestion);
    if (!profile)
        spec_abandon(spec, "profile", "there is no profile '%.60s'%s", value, suggestion.text);
    return profile;
}

static void went_down(struct controller *controller)
{
    instrument_lose(controller->session, &controller->why_offline);
}

static void build(struct spec *spec)
{
    static const struct protocol SCPI = {
        .defaults.port = 5025, .greet = instrument_greet, .down = went_down};
    struct controller *controller = controller_new_for_kind(spec, "instrument", &SCPI);
    const char *profile = spec_value(spec, "profile");

    if (!controller)
        return;

    struct instrument *instrument = memory_new(1, sizeof *instrument);
    controller->session = instrument;
    instrument->controller = controller;
    instrument->conversation.controller = controller;
    instrument->device = controller->device;
    instrument->files =
        spec_add_part(spec, instrument->device, NULL, &INSTRUMENT_PART, instrument)->files;
    instrument->pinned = profile != NULL;
    instrument->profile = profile ? pinned_profile(spec, profile) : NULL;
    read_repeats(instrument, spec);
    items_add(instrument, spec);
}

const struct section_type INSTRUMENT_SECTION = {"instrument", STAGE_CONTROLLERS, build};
