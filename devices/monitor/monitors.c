/* The set of monitors: their sections, and the files of system/ that add, remove and list them. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/stream.h"
#include "devices/core/watch.h"
#include "devices/monitor/internal.h"
#include "proto/text/log.h"
#include "proto/text/words.h"

enum {
    MONITORED_PATH_MAX = 100
};

enum {
    ADDED
};

static struct list all;
static struct file *system_files;

static struct monitor *monitor_at(struct list_node *node)
{
    return CONTAINER_OF(node, struct monitor, node);
}

static struct monitor *find(const struct device *device, const char *file)
{
    LIST_EACH (node, &device->parts) {
        struct monitor *monitor = monitor_of(part_of(node));

        if (monitor && strcmp(strchr(monitor->path, '/') + 1, file) == 0)
            return monitor;
    }
    return NULL;
}

bool monitor_view(const struct file *file, struct monitor_view *view)
{
    const struct monitor *monitor = find(file_device(file), file_path(file).text);

    if (!monitor)
        return false;

    const struct file *files = monitor->part->files;
    *view = (struct monitor_view){
        .status = (enum monitor_status)file_number(&files[MONITOR_STATUS]),
        .is_high = monitor->is_high,
        .alarm_low = file_number(&files[MONITOR_ALARM_LOW]),
        .warning_low = file_number(&files[MONITOR_WARNING_LOW]),
        .warning_high = file_number(&files[MONITOR_WARNING_HIGH]),
        .alarm_high = file_number(&files[MONITOR_ALARM_HIGH]),
    };
    return true;
}

size_t monitors_count(const struct device *device)
{
    size_t count = 0;

    LIST_EACH (node, &device->parts)
        count += monitor_of(part_of(node)) ? 1 : 0;
    return count;
}

bool monitors_overloaded(const struct device *device)
{
    LIST_EACH (node, &device->parts) {
        if (monitor_of(part_of(node)) && file_flag(&part_of(node)->files[MONITOR_OVERLOADED]))
            return true;
    }
    return false;
}

/* Splits DEVICE/FILE; a bare device name stands for its main file. NULL on a mistake. */
static struct device *locate(const char *path, struct path_text *file, struct failure *failure)
{
    const size_t length = strcspn(path, "/");
    char *name = text_copy_length(path, length);
    struct device *device = device_require(name, NULL, failure);

    free(name);
    if (!device)
        return NULL;
    if (!path[length] && device->main) {
        *file = file_path(device->main);
        return device;
    }
    snprintf(file->text, sizeof file->text, "%s", path + length + (path[length] ? 1 : 0));
    if (file->text[0] && strlen(file->text) <= MONITORED_PATH_MAX && !strpbrk(file->text, " \t") &&
        !strstr(path, "//") && !strstr(path, "/.") && path[strlen(path) - 1] != '/' &&
        !text_starts_with(file->text, "monitoring/"))
        return device;
    failure_set(failure, EINVAL, "'%.64s' is not a file that can be monitored", path);
    return NULL;
}

static int check_room(struct failure *failure)
{
    size_t count = 0;

    LIST_EACH (node, &all)
        count++;
    return count < MONITORS_MAX
               ? 0
               : fail(failure, ERANGE, "at most %d files can be monitored", MONITORS_MAX);
}

/* At a reload, a new section replaces a monitor that was added through the mount. */
static void add_configured(struct device *device, const char *file, struct spec *spec)
{
    const struct monitor *present = find(device, file);

    if (present && present->configured) {
        spec_abandon(spec, NULL, "%s/%s has another [monitor] section", device->name, file);
        return;
    }
    if (present)
        part_remove(present->part);
    monitor_new(device, file, spec, &all);
}

static void build(struct spec *spec)
{
    struct failure failure;
    struct path_text file;
    struct device *device = locate(spec->name, &file, &failure);

    if (!device || check_room(&failure))
        spec_abandon(spec, NULL, "%s", failure.text);
    else
        add_configured(device, file.text, spec);
}

const struct section_type MONITOR_SECTION = {"monitor", STAGE_ATTACHMENTS, build};

static struct monitor *find_or_add(const char *path, struct failure *failure)
{
    struct path_text file;
    struct device *device = locate(path, &file, failure);
    struct monitor *monitor = device ? find(device, file.text) : NULL;

    if (monitor || !device || probe_check(path, failure) || check_room(failure))
        return monitor;
    monitor = monitor_new(device, file.text, NULL, &all);
    part_restore(monitor->part);
    monitor_start(monitor);
    return monitor;
}

static void save_added(struct request *request)
{
    struct buffer paths = {0};

    LIST_EACH (node, &all) {
        if (!monitor_at(node)->configured)
            buffer_printf(&paths, "%s%s", paths.length ? " " : "", monitor_at(node)->path);
    }
    setting_store(request, &system_files[ADDED], value_of_text(buffer_text(&paths)));
    buffer_free(&paths);
}

static int add_words(const struct words *words, struct request *request)
{
    static const struct attribute PERIOD = {"the period", TYPE_NUMBER, .unit = "s", .most = 86400};
    const char *period = text_skip_words(request->text, 1);
    struct value seconds = {0};

    if (*period && attribute_parse(&PERIOD, &(struct measure){.units = ""}, period, &seconds,
                                   &request->failure))
        return request->failure.code;

    struct monitor *monitor = find_or_add(words->word[0], &request->failure);
    if (!monitor)
        return failure_code(&request->failure);
    if (*period)
        monitor_set_period(monitor, request, seconds.number);
    save_added(request);
    return 0;
}

static int write_monitor(void *owner, struct request *request)
{
    struct words words = words_split(request->text);
    const int error = add_words(&words, request);

    (void)owner;
    words_free(&words);
    return error;
}

static void forget_settings(const struct part *part)
{
    for (size_t i = 0; i < part->type->count; i++) {
        const struct state_row *row =
            state_get(part->device->name, file_path(&part->files[i]).text);

        if (row)
            state_remove(row);
    }
}

static int write_unmonitor(void *owner, struct request *request)
{
    struct path_text file;
    const struct device *device = locate(request->text, &file, &request->failure);
    const struct monitor *monitor = device ? find(device, file.text) : NULL;

    (void)owner;
    if (!device)
        return failure_code(&request->failure);
    if (!monitor)
        return fail(&request->failure, EINVAL, "%s is not monitored", request->text);
    if (!monitor->configured)
        forget_settings(monitor->part);
    part_remove(monitor->part);
    save_added(request);
    return 0;
}

static void add_line(const struct monitor *monitor, enum monitor_file second, struct buffer *out)
{
    buffer_printf(out, "%s ", monitor->path);
    file_render(&monitor->part->files[second], out);
    buffer_add_char(out, ' ');
    watch_render(&monitor->part->files[MONITOR_VALUE], out);
}

static int read_monitors(void *owner, struct request *request)
{
    (void)owner;
    LIST_EACH (node, &all) {
        add_line(monitor_at(node), MONITOR_PERIOD, &request->reply);
        buffer_add_char(&request->reply, '\n');
    }
    return 0;
}

static int read_alarms(void *owner, struct request *request)
{
    (void)owner;
    LIST_EACH (node, &all) {
        const struct monitor *monitor = monitor_at(node);

        if (file_number(&monitor->part->files[MONITOR_STATUS]) == MONITOR_OK)
            continue;
        line_add_time(&request->reply, monitor->status_since);
        add_line(monitor, MONITOR_STATUS, &request->reply);
        buffer_add_char(&request->reply, '\n');
    }
    return 0;
}

static void bring_back(void *owner)
{
    struct words paths = words_split(file_text(&system_files[ADDED]));
    struct failure failure;

    (void)owner;
    for (size_t i = 0; i < paths.count; i++) {
        if (!find_or_add(paths.word[i], &failure))
            log_warning("%s is no longer monitored: %s", paths.word[i], failure.text);
    }
    words_free(&paths);
}

static const struct attribute SYSTEM_FILES[] = {
    [ADDED] = {"monitored", TYPE_TEXT, ATTR_SAVED | ATTR_EMPTY_OK,
               .help = "the monitors that were added through the mount"},
    {"monitor", TYPE_TEXT, ATTR_WRITE,
     .help = "DEVICE/FILE [PERIOD]: monitor that file, or change its period",
     .write = write_monitor},
    {"unmonitor", TYPE_TEXT, ATTR_WRITE, .help = "DEVICE/FILE: stop monitoring it",
     .write = write_unmonitor},
    {"monitors", TYPE_TEXT, ATTR_READ, .help = "DEVICE/FILE PERIOD VALUE for each monitor",
     .read = read_monitors},
    {"alarms", TYPE_TEXT, ATTR_READ,
     .help = "SINCE DEVICE/FILE STATUS VALUE for each monitor that is not ok", .read = read_alarms},
};

void monitors_add_system_files(struct device *system)
{
    static const struct part_type PART = {ATTRIBUTES(SYSTEM_FILES), .start = bring_back,
                                          .reloaded = bring_back};

    system_files = part_add(system, NULL, &PART, NULL)->files;
}
