#include "proto/dcs/entry.h"

#include <stdlib.h>
#include <string.h>

#include "proto/text/memory.h"

static const char *const TYPE_WORDS[] = {
    [DCS_REAL_MOTOR] = "real_motor",
    [DCS_PSEUDO_MOTOR] = "pseudo_motor",
    [DCS_SERVER] = "hardware_host",
    [DCS_ION_CHAMBER] = "ion_chamber",
    [DCS_SHUTTER] = "shutter",
    [DCS_RUN] = "run",
    [DCS_RUNS] = "runs",
    [DCS_OPERATION] = "operation",
    [DCS_ENCODER] = "encoder",
    [DCS_STRING] = "string",
};

struct dcs_entry dcs_entry_new(const char *name, enum dcs_type type)
{
    const char *const usual[DCS_TEXT_COUNT] = {
        [DCS_NAME] = name,
        [DCS_SERVER_NAME] = DCS_SELF,
        [DCS_HARDWARE_NAME] = name,
        [DCS_STAFF_PERMITS] = DCS_USUAL_PERMITS,
        [DCS_USER_PERMITS] = DCS_USUAL_PERMITS,
        [DCS_UNITS] = "",
        [DCS_DEPENDENCY] = "0",
        [DCS_CHILDREN] = "0",
        [DCS_CONTENTS] = "",
    };
    struct dcs_entry entry = {.type = type, .motor.is_real = type == DCS_REAL_MOTOR};

    for (size_t i = 0; i < DCS_TEXT_COUNT; i++)
        entry.text[i] = text_copy(usual[i]);
    return entry;
}

void dcs_entry_set(struct dcs_entry *entry, enum dcs_text which, const char *text)
{
    char *copy = text_copy(text);

    free(entry->text[which]);
    entry->text[which] = copy;
}

void dcs_entry_free(struct dcs_entry *entry)
{
    for (size_t i = 0; i < DCS_TEXT_COUNT; i++)
        free(entry->text[i]);
}

bool dcs_type_is_known(long type)
{
    return type >= 0 && type < (long)COUNT_OF(TYPE_WORDS) && TYPE_WORDS[type];
}

bool dcs_type_is_motor(enum dcs_type type)
{
    return type == DCS_REAL_MOTOR || type == DCS_PSEUDO_MOTOR;
}

const char *dcs_type_word(enum dcs_type type)
{
    return TYPE_WORDS[type];
}

bool dcs_type_of_word(const char *word, enum dcs_type *type)
{
    for (size_t i = 0; i < COUNT_OF(TYPE_WORDS); i++) {
        if (TYPE_WORDS[i] && strcmp(TYPE_WORDS[i], word) == 0) {
            *type = (enum dcs_type)i;
            return true;
        }
    }
    return false;
}

const char *dcs_shutter_word(bool is_open)
{
    return is_open ? "open" : "closed";
}

void dcs_entry_add_configure(const struct dcs_entry *entry, struct buffer *out)
{
    buffer_printf(out, "configure_%s", dcs_type_word(entry->type));
    if (entry->type != DCS_RUNS)
        buffer_printf(out, " %s", entry->text[DCS_NAME]);
    if (entry->type != DCS_RUN && entry->type != DCS_RUNS)
        buffer_printf(out, " %s", entry->text[DCS_SERVER_NAME]);
    if (dcs_type_is_motor(entry->type)) {
        buffer_printf(out, " %s ", entry->text[DCS_HARDWARE_NAME]);
        dcs_motor_format(&entry->motor, out);
        buffer_add_text(out, " 0");
    } else if (entry->type == DCS_SHUTTER) {
        buffer_printf(out, " %s", dcs_shutter_word(entry->is_open));
    } else if (entry->type == DCS_ENCODER) {
        buffer_printf(out, " %f %f", entry->motor.position, entry->motor.position);
    } else if (entry->type != DCS_OPERATION) {
        buffer_printf(out, " %s", entry->text[DCS_CONTENTS]);
    }
}

void dcs_entry_add_register(const struct dcs_entry *entry, struct buffer *out)
{
    buffer_printf(out, "register_%s %s ", dcs_type_word(entry->type), entry->text[DCS_NAME]);
    if (entry->type == DCS_SHUTTER)
        buffer_printf(out, "%s ", dcs_shutter_word(entry->is_open));
    buffer_add_text(out,
                    entry->text[entry->type == DCS_ION_CHAMBER ? DCS_CONTENTS : DCS_HARDWARE_NAME]);
    if (!dcs_type_is_motor(entry->type))
        buffer_add_char(out, '\n');
}

bool dcs_entry_has_dependency(const struct dcs_entry *entry)
{
    return dcs_type_is_motor(entry->type) && entry->text[DCS_DEPENDENCY][0] != '0';
}
