#include "devices/core/watch.h"

enum {
    WATCH_NUMBERS_MAX = 256
};

void watch_render(const struct file *file, struct buffer *out)
{
    size_t count = 0;

    file_array(file, &count);
    if (file->error)
        buffer_add_text(out, file_trouble(file));
    else if (count > WATCH_NUMBERS_MAX)
        buffer_printf(out, "[%zu numbers]", count);
    else
        file_render(file, out);
}

/* A measurement that is fetched on demand can be followed too, once it has been fetched. */
static bool has_value(const struct file *file)
{
    const struct attribute *attribute = file_attribute(file);

    return attribute_is_published(attribute) ||
           ((attribute->flags & ATTR_MEASURED) && file_version(file) > 0);
}

static void add_line(struct stream *stream, const struct file *file, bool with_device)
{
    const struct attribute *attribute = file_attribute(file);
    struct buffer line = {0};

    if (!file_exists(file) || !has_value(file) || (attribute->flags & ATTR_QUIET) ||
        attribute->type == TYPE_BYTES)
        return;
    line_add_time(&line, file_time(file));
    if (with_device)
        buffer_printf(&line, "%s/", file_device(file)->name);
    buffer_printf(&line, "%s ", file_path(file).text);
    watch_render(file, &line);
    buffer_add_char(&line, '\n');
    stream_add(stream, &line);
    buffer_free(&line);
}

static void add_own_line(void *stream, struct file *file)
{
    add_line(stream, file, false);
}

static void add_named_line(void *stream, struct file *file)
{
    add_line(stream, file, true);
}

void watch_device(struct device *device, struct stream *stream)
{
    for (struct file *file = file_first(device); file; file = file_next(file))
        add_own_line(stream, file);
    observe_device(&stream->observer, device, add_own_line, stream);
}

void watch_everything(struct stream *stream)
{
    for (const struct device *device = device_first(); device; device = device_next(device)) {
        for (struct file *file = file_first(device); file; file = file_next(file))
            add_named_line(stream, file);
    }
    observe_everything(&stream->observer, add_named_line, stream);
}
