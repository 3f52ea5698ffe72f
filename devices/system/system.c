#include "devices/system/system.h"

#include <strings.h>

#include "devices/core/access.h"
#include "devices/core/common.h"
#include "devices/core/journal.h"
#include "devices/core/watch.h"
#include "devices/monitor/monitor.h"
#include "devices/system/together.h"

enum {
    STATUS,
    VERSION,
    NAME,
    STATE,
    MOUNTPOINT,
    PRIORITY,
    INCLUDE,
    ABORTS
};

static struct file *files;

static int read_devices(void *owner, struct request *request)
{
    (void)owner;
    for (const struct device *device = device_first(); device; device = device_next(device)) {
        if (device == system_device())
            continue;
        buffer_printf(&request->reply, "%s %s ", device->name, device->kind);
        device_render_status(device, &request->reply);
        buffer_add_char(&request->reply, '\n');
    }
    return 0;
}

static void add_snapshot_line(const struct file *file, struct buffer *out)
{
    const struct attribute *attribute = file_attribute(file);

    if (!(attribute->flags & (ATTR_SAVED | ATTR_SNAPSHOT)) || !attribute_is_published(attribute))
        return;
    buffer_printf(out, "%s/%s ", file_device(file)->name, file_path(file).text);
    watch_render(file, out);
    buffer_add_char(out, '\n');
}

static int read_snapshot(void *owner, struct request *request)
{
    (void)owner;
    for (const struct device *device = device_first(); device; device = device_next(device)) {
        for (const struct file *file = file_first(device); file; file = file_next(file))
            add_snapshot_line(file, &request->reply);
    }
    return 0;
}

static int read_log(void *owner, struct request *request)
{
    (void)owner;
    journal_render(&request->reply);
    return 0;
}

static void open_events(void *owner, struct stream *stream)
{
    (void)owner;
    watch_everything(stream);
}

void system_halt_all(const struct halt *halt)
{
    beamline_halt(halt);
    publish_number(&files[ABORTS], file_number(&files[ABORTS]) + 1);
}

static int write_abort(void *owner, struct request *request)
{
    const struct halt halt = {
        .hard = strcasecmp(request->text, "hard") == 0,
        .everything = true,
        .cause = {ECANCELED, "aborted before the end"},
    };

    (void)owner;
    system_halt_all(&halt);
    return 0;
}

static const char *const STATUS_WORDS[] = {"running", NULL};

enum {
    STOPS = ATTR_WRITE | ATTR_STOP
};

static const struct attribute SYSTEM_FILES[] = {
    [STATUS] = {"status", TYPE_CHOICE, ATTR_READ, .help = "the state of the mount",
                .choices = STATUS_WORDS},
    [VERSION] = {"version", TYPE_TEXT, ATTR_READ, .help = "the release of beamfs"},
    [NAME] = {"name", TYPE_TEXT, ATTR_FIXED, .help = "the name of the beamline"},
    [STATE] = {"state", TYPE_TEXT, ATTR_FIXED, .help = "the file in which settings are saved"},
    [MOUNTPOINT] = {"mountpoint", TYPE_TEXT, ATTR_READ, .help = "where it is mounted"},
    [PRIORITY] = {"priority", TYPE_INTEGER, ATTR_FIXED,
                  .help = "the control thread's real-time priority; 0 for none", .most = 99},
    [INCLUDE] = {"include", TYPE_TEXT, ATTR_KEY,
                 .help = "a file of defaults that this one overrides"},
    [ABORTS] =
        {"aborts", TYPE_INTEGER, ATTR_READ,
         .help = "how often everything has been stopped: a script that sees it change should end"},
    {"devices", TYPE_TEXT, ATTR_READ, .help = "a line for each device: name, kind, status",
     .read = read_devices},
    {"move", TYPE_TEXT, ATTR_ACTION,
     .help = "NAME...: start these actuators towards their `load`, all or none",
     .write = together_write_move},
    {"moveto", TYPE_TEXT, ATTR_ACTION,
     .help = "NAME POSITION...: move these, all or none; blocks until all have arrived",
     .write = together_write_moveto},
    {"check", TYPE_TEXT, ATTR_WRITE, .help = "answers as moveto would, but moves nothing",
     .write = together_write_check},
    {"halt", TYPE_TRIGGER, STOPS, .help = "[NAME...]: stop these devices, or all",
     .write = together_write_halt},
    {"start", TYPE_TEXT, ATTR_ACTION, .help = "NAME...: start these detectors, all or none",
     .write = together_write_start},
    {"acquire", TYPE_TEXT, ATTR_ACTION,
     .help = "PRESET NAME...: count with these, all or none; blocks until the end",
     .write = together_write_acquire},
    {"stop", TYPE_TRIGGER, STOPS, .help = "the same as halt", .write = together_write_halt},
    {"abort", TYPE_TRIGGER, STOPS, .help = "stop everything; the word hard skips deceleration",
     .write = write_abort},
    {"snapshot", TYPE_TEXT, ATTR_READ,
     .help = "DEVICE/FILE VALUE for every position and setting, at one instant",
     .read = read_snapshot},
    {"events", TYPE_STREAM, ATTR_WAITS, .help = "TIME DEVICE/FILE VALUE: every device's watch",
     .open = open_events},
    {"log", TYPE_TEXT, ATTR_READ,
     .help = "the latest writes: time, door, caller, file, text, outcome", .read = read_log},
};

static const struct part_type SYSTEM_PART = {ATTRIBUTES(SYSTEM_FILES)};

static void create(struct spec *spec)
{
    struct device *device = spec_add_named_device(spec, "system", "system", NULL);

    if (!device)
        return;
    files = spec_add_part(spec, device, NULL, &SYSTEM_PART, NULL)->files;
    publish_text(&files[VERSION], BEAMFS_VERSION);
    control_add_system_files(device);
    monitors_add_system_files(device);
}

void system_set_paths(const char *state_path, const char *mountpoint)
{
    publish_text(&files[STATE], state_path);
    publish_text(&files[MOUNTPOINT], mountpoint);
}

const char *system_mountpoint(void)
{
    return file_text(&files[MOUNTPOINT]);
}

int system_priority(void)
{
    return (int)file_number(&files[PRIORITY]);
}

static void build(struct spec *spec)
{
    if (*spec->name)
        spec_abandon(spec, NULL, "[beamline] takes no name: write name = %s inside it", spec->name);
    else
        create(spec);
}

const struct section_type BEAMLINE_SECTION = {"beamline", STAGE_SYSTEM, build};
