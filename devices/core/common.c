#include "devices/core/common.h"

#include <stdlib.h>
#include <string.h>

#include "devices/core/access.h"
#include "devices/core/permit.h"
#include "devices/core/request.h"
#include "devices/core/watch.h"
#include "proto/text/words.h"

enum {
    KIND,
    DESC,
    ERROR,
    HELP,
    WATCH,
    PERMIT,
    STAFF_PERMITS,
    USER_PERMITS
};

static struct part *common_part(const struct device *device)
{
    return part_of(device->parts.first);
}

static const char *access_word(const struct attribute *attribute)
{
    if (attribute->type == TYPE_STREAM)
        return "stream";
    if (attribute->type == TYPE_TRIGGER)
        return "trigger";
    if (!(attribute->flags & ATTR_WRITE))
        return "read";
    return attribute->flags & ATTR_READ ? "read/write" : "write";
}

static void add_help_line(const struct file *file, struct buffer *out)
{
    const struct attribute *attribute = file_attribute(file);
    const struct unit_text unit = attribute_unit(attribute, device_units(file_device(file)));

    buffer_printf(out, "%-15s %-10s %s", file_path(file).text, access_word(attribute),
                  attribute->help);
    for (size_t i = 0; attribute->choices && attribute->choices[i]; i++)
        buffer_printf(out, "%s%s", i == 0 ? ": " : ", ", attribute->choices[i]);
    if (unit.text[0])
        buffer_printf(out, " [%s]", unit.text);
    buffer_add_char(out, '\n');
}

static int read_help(void *owner, struct request *request)
{
    for (const struct file *file = file_first(owner); file; file = file_next(file))
        add_help_line(file, &request->reply);
    return 0;
}

static void open_watch(void *owner, struct stream *stream)
{
    watch_device(owner, stream);
}

static int write_permits(void *owner, struct request *request)
{
    struct device *device = owner;
    const bool for_staff = request->file == &common_part(device)->files[STAFF_PERMITS];
    uint8_t *permits = for_staff ? &device->staff_permits : &device->user_permits;
    char digits[] = "0 0 0 0 0";

    if (permits_parse(request->text, permits, &request->failure))
        return request->failure.code;
    for (size_t bit = 0; 2 * bit < sizeof digits; bit++)
        digits[2 * bit] = *permits >> bit & 1 ? '1' : '0';
    publish_text(request->file, digits);
    return 0;
}

static const struct attribute COMMON_FILES[] = {
    [KIND] = {"kind", TYPE_TEXT, ATTR_READ, .help = "what sort of device this is"},
    [DESC] = {"desc", TYPE_TEXT, ATTR_SETTING | ATTR_STAFF | ATTR_EMPTY_OK,
              .help = "a description, for people"},
    [ERROR] = {"error", TYPE_TEXT, ATTR_READ,
               .help = "the last failure; emptied by the next accepted command"},
    [HELP] = {"help", TYPE_TEXT, ATTR_READ, .help = "this list", .read = read_help},
    [WATCH] = {"watch", TYPE_STREAM, ATTR_WAITS, .open = open_watch,
               .help = "TIME FILE VALUE for the present values, then for each change"},
    [PERMIT] = {"permit", TYPE_TEXT, ATTR_KEY,
                .help = "a formula: the device is interlocked while it is false or unreadable"},
    [STAFF_PERMITS] =
        {"staff_permits", TYPE_TEXT, ATTR_FIXED, .write = write_permits,
         .help =
             "five digits: passive, remote, local, in the hutch, hutch closed; usually 0 1 1 1 1"},
    [USER_PERMITS] = {"user_permits", TYPE_TEXT, ATTR_FIXED, .write = write_permits,
                      .help = "the same for users"},
};

static void resolve(void *owner, struct spec *spec)
{
    struct device *device = owner;
    struct file *files = common_part(device)->files;
    const struct file *permit = &files[PERMIT];

    for (size_t i = STAFF_PERMITS; i <= USER_PERMITS; i++)
        file_hide(&files[i], !files[i].configured);
    if (permit->configured)
        permit_add(device, file_text(permit), spec);
}

static const struct part_type COMMON_PART = {
    ATTRIBUTES(COMMON_FILES),
    .resolve = resolve,
};

struct device *spec_add_named_device(struct spec *spec, const char *name, const char *kind,
                                     void *model)
{
    struct failure failure;

    if (device_check_name(name, &failure)) {
        spec_abandon(spec, NULL, "%s", failure.text);
        return NULL;
    }

    struct device *device = device_new(name, kind);
    device->model = model;
    device->staff_permits = device->user_permits = PERMITS_USUAL;

    struct part *part = spec_add_part(spec, device, NULL, &COMMON_PART, device);
    publish_word(&part->files[KIND], kind);
    return device;
}

struct device *spec_add_device(struct spec *spec, const char *kind, void *model)
{
    return spec_add_named_device(spec, spec->name, kind, model);
}

void device_report(struct device *device, const struct failure *failure)
{
    if (failure)
        device->report_count++;
    if (failure || *device_error(device))
        publish_text(&common_part(device)->files[ERROR], failure ? failure->text : "");
}

void device_report_loss(struct device *device, const struct failure *why, bool is_new)
{
    if (is_new || strcmp(device_error(device), why->text) != 0)
        device_report(device, why);
}

const char *device_error(const struct device *device)
{
    return file_text(&common_part(device)->files[ERROR]);
}

void device_describe(struct device *device, const char *description)
{
    struct file *desc = &common_part(device)->files[DESC];

    if (*file_text(desc))
        return;

    char *printable = text_copy(description);
    text_make_printable(printable);
    publish_text(desc, printable);
    free(printable);
}

void device_render_status(const struct device *device, struct buffer *out)
{
    const struct file *status = device_file(device, "status");

    if (status)
        file_render(status, out);
}
