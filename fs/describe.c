/* beamfs describe: the rows of every table that a configuration uses, without mounting it. */
#include <stdlib.h>

#include "devices/core/beamline.h"
#include "devices/core/publish.h"
#include "fs/commands.h"

/* Letters for read, write, key, saved, staff only, and unlisted. */
static void add_flags(const struct attribute *attribute, struct buffer *line)
{
    static const struct {
        unsigned flag;
        char letter;
    } LETTERS[] = {{ATTR_READ, 'r'},  {ATTR_WRITE, 'w'}, {ATTR_KEY, 'k'},
                   {ATTR_SAVED, 's'}, {ATTR_STAFF, 'p'}, {ATTR_UNLISTED, 'u'}};

    for (size_t i = 0; i < COUNT_OF(LETTERS); i++) {
        if (attribute->flags & LETTERS[i].flag)
            buffer_add_char(line, LETTERS[i].letter);
    }
}

static void print_row(const char *context, const struct file *file)
{
    const struct attribute *attribute = file_attribute(file);
    const bool has_default = (attribute->flags & ATTR_KEY) && attribute_is_numeric(attribute);
    struct buffer line = {0};

    buffer_printf(&line, "%s\t%s\t", context, file_path(file).text);
    add_flags(attribute, &line);
    buffer_printf(&line, "\t%s\t", attribute_unit(attribute, "units").text);
    if (has_default)
        attribute_render(attribute, &(struct value){.number = attribute->initial}, &line);
    buffer_printf(&line, "\t%s", attribute->help);
    for (size_t i = 0; attribute->choices && attribute->choices[i]; i++)
        buffer_printf(&line, "%s%s", i == 0 ? ": " : ", ", attribute->choices[i]);
    puts(line.data);
    buffer_free(&line);
}

/* A part that a section added belongs to that section; any other to its device's. */
static const struct spec *section_of_part(const struct list *specs, const struct part *part)
{
    const struct spec *of_device = NULL;

    LIST_EACH (node, specs) {
        const struct spec *spec = spec_of(node);

        for (size_t i = 0; i < spec->part_count; i++) {
            if (spec->parts[i] == part)
                return spec;
            if (&spec->parts[i]->node == part->device->parts.first)
                of_device = spec;
        }
    }
    return of_device;
}

static void describe_part(const struct list *specs, const struct part *part)
{
    const struct spec *spec = section_of_part(specs, part);
    const struct file *driver = device_file(part->device, "driver");

    if (!spec)
        return;

    const bool owns_device = &spec->parts[0]->node == part->device->parts.first;
    char *context = text_format("%s\t%s\t%s", spec->type, spec->name,
                                driver && owns_device ? file_text(driver) : "");
    for (size_t i = 0; i < part->type->count; i++)
        print_row(context, &part->files[i]);
    free(context);
}

int command_describe(int count, char **words)
{
    struct config config;

    if (count != 1 || words[0][0] == '-')
        return complain(EXIT_USAGE, "usage: beamfs describe CONFIG");

    const bool valid = load_beamline(words[0], &config);
    if (valid)
        puts("section\tname\tdriver\tfile\tflags\tunit\tdefault\tmeaning");
    for (const struct device *device = device_first(); valid && device;
         device = device_next(device)) {
        LIST_EACH (node, &device->parts)
            describe_part(&config.specs, part_of(node));
    }
    beamline_destroy();
    config_free(&config);
    return valid ? EXIT_SUCCESS : EXIT_FAILURE;
}
