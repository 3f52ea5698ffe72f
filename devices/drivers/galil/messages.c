/* What a program in the controller prints, gathered into lines for the user. */
#include <stdlib.h>

#include "devices/core/stream.h"
#include "devices/drivers/galil/galil.h"
#include "proto/text/words.h"

/* A line with no end is shown after this much silence. */
static const double UNENDED_SECONDS = 0.5;

enum {
    LINE_LENGTH_MAX = 255
};

enum {
    MESSAGE,
    MESSAGES
};

struct galil_messages {
    struct file *files;
    struct list readers;
    struct timer silence;
    char line[LINE_LENGTH_MAX + 1];
    size_t length;
};

static void end_line(void *owner)
{
    struct galil_messages *self = owner;
    struct buffer stamped = {0};

    self->line[self->length] = '\0';
    self->length = 0;

    char *text = text_trim(self->line);
    if (!*text)
        return;
    text_make_printable(text);
    publish_text(&self->files[MESSAGE], text);
    line_add_time(&stamped, clock_wall());
    buffer_printf(&stamped, "%s\n", text);
    streams_add(&self->readers, &stamped);
    buffer_free(&stamped);
}

static void add_character(struct galil_messages *self, char character)
{
    const bool ends_line = character == '\r' || character == '\n';

    if (!ends_line && character != '\0')
        self->line[self->length++] = character;
    if (ends_line || self->length == LINE_LENGTH_MAX)
        end_line(self);
    else
        timer_start(&self->silence, UNENDED_SECONDS, end_line, self);
}

size_t galil_messages_take(struct galil_messages *messages, const uint8_t *bytes, size_t length)
{
    size_t taken = 0;

    for (size_t i = 0; i < length; i++) {
        if (!galil_is_unsolicited(bytes[i]))
            continue;
        add_character(messages, galil_unsolicited_character(bytes[i]));
        taken++;
    }
    return taken;
}

void galil_messages_take_plain(struct galil_messages *messages, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (!galil_is_unsolicited(bytes[i]))
            add_character(messages, (char)bytes[i]);
    }
}

static void open_messages(void *owner, struct stream *stream)
{
    struct galil_messages *self = owner;

    list_append(&self->readers, &stream->source_node);
}

static void stop(void *owner)
{
    struct galil_messages *self = owner;

    timer_stop(&self->silence);
}

static const struct attribute MESSAGE_FILES[] = {
    [MESSAGE] = {"message", TYPE_TEXT, ATTR_READ,
                 .help = "the last line that a program in the controller printed"},
    [MESSAGES] = {"messages", TYPE_STREAM, ATTR_WAITS, .open = open_messages,
                  .help = "TIME TEXT for each line that a program in the controller prints"},
};

struct galil_messages *galil_messages_attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(MESSAGE_FILES), .stop = stop, .destroy = free};
    struct galil_messages *self = memory_new(1, sizeof *self);

    self->files = spec_add_part(spec, controller->device, NULL, &PART, self)->files;
    return self;
}
