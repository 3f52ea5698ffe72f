#include "mountcfg/dcs_sections.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "mountcfg/ini_file.h"
#include "proto/dcs/message.h"
#include "proto/text/memory.h"
#include "proto/text/number.h"

static const double ACCEL_SECONDS_MAX = 3600;
static const double SPEED_MAX = 1e15;

/* What serves the device. */
enum backing {
    BY_SERVER,
    BY_SIMULATION,
    BY_NOTHING, /* a value that beamfs holds itself */
    BY_SCRIPT,
};

struct sections {
    const struct dcs_dump *dump;
    const struct dcs_entry *entry;
    const char *name;
    enum backing backing;
    bool simulate;
    struct buffer own;    /* the keys of the device's section */
    struct buffer record; /* those of [dcs NAME] */
    bool is_unwritable;
};

static void set(struct sections *self, const char *key, const char *value)
{
    if (!ini_add_key(&self->own, key, value))
        self->is_unwritable = true;
}

static void note(struct sections *self, const char *key, const char *value)
{
    if (!ini_add_key(&self->record, key, value))
        self->is_unwritable = true;
}

static void set_number(struct sections *self, const char *key, double number)
{
    set(self, key, number_format(number).text);
}

static void note_number(struct sections *self, const char *key, double number)
{
    note(self, key, number_format(number).text);
}

static void warn(const struct sections *self, const char *text)
{
    dcs_dump_warn(self->dump, self->entry->line, "%s: %s", self->name, text);
}

bool dcs_is_on_self(const struct dcs_entry *entry)
{
    return strcmp(entry->text[entry->type == DCS_SERVER ? DCS_NAME : DCS_SERVER_NAME], DCS_SELF) ==
           0;
}

static bool is_text(enum dcs_type type)
{
    return type == DCS_STRING || type == DCS_RUN || type == DCS_RUNS || type == DCS_SERVER;
}

/* A virtual motor only holds a number, which is all that a simulated one without a speed does. */
static enum backing backing_of(const struct dcs_entry *entry, bool simulate)
{
    if (is_text(entry->type))
        return entry->type != DCS_STRING || simulate || dcs_is_on_self(entry) ? BY_NOTHING
                                                                              : BY_SERVER;
    if (!dcs_is_on_self(entry))
        return simulate ? BY_SIMULATION : BY_SERVER;
    if (entry->type == DCS_PSEUDO_MOTOR &&
        strcmp(entry->text[DCS_HARDWARE_NAME], "standardVirtualMotor") == 0)
        return BY_SIMULATION;
    return BY_SCRIPT;
}

static bool is_simulated(const struct sections *self)
{
    return self->backing == BY_SIMULATION ||
           (self->backing == BY_SCRIPT && self->simulate && self->entry->type != DCS_OPERATION);
}

/* Even in a simulation it refuses to act, since it could not do what the script did. */
static void mark_as_script(struct sections *self)
{
    char *text = text_format("needs a %s: in DCS it was the Tcl script %s",
                             self->entry->type == DCS_OPERATION ? "command" : "formula",
                             self->entry->text[DCS_HARDWARE_NAME]);

    warn(self, text);
    set(self, "desc", text);
    set(self, "driver", is_simulated(self) ? "sim" : "unported");
    if (is_simulated(self))
        set(self, "permit", "0");
    free(text);
}

static void add_backing(struct sections *self)
{
    const struct dcs_entry *entry = self->entry;
    const char *hardware_name = entry->text[DCS_HARDWARE_NAME];
    const bool is_renamed = strcmp(hardware_name, self->name) != 0;

    if (self->backing == BY_SERVER) {
        set(self, "controller", entry->text[DCS_SERVER_NAME]);
        if (is_renamed)
            set(self, "address", hardware_name);
        return;
    }
    if (self->backing == BY_SCRIPT)
        mark_as_script(self);
    else if (self->backing == BY_SIMULATION)
        set(self, "driver", "sim");
    if (entry->type != DCS_SERVER)
        note(self, "server", entry->text[DCS_SERVER_NAME]);
    if (is_renamed)
        note(self, "hardware_name", hardware_name);
}

static void add_steps(struct sections *self, const struct dcs_motor *motor)
{
    const double step = dcs_motor_in_units(motor, 1);
    const double backlash = motor->backlash_on ? dcs_motor_in_units(motor, motor->backlash) : 0;

    if (step == 0)
        warn(self, "its scale is 0, so step, speed and backlash are left out");
    else
        set_number(self, "step", motor->reverse ? -step : step);
    if (motor->scale <= 0)
        note_number(self, "scale", motor->scale);
    if (step == 0 && motor->reverse)
        note(self, "reverse", "1");
    if (backlash != 0)
        set_number(self, "backlash", backlash);
    else if (motor->backlash != 0)
        note_number(self, "backlash", motor->backlash);
    if (backlash == 0 && motor->backlash_on)
        note(self, "backlash_on", "1");
}

static void add_speeds(struct sections *self, const struct dcs_motor *motor)
{
    const double speed = dcs_motor_in_units(motor, motor->speed);
    const double accel = dcs_motor_accel_time(motor);

    if (speed > 0 && speed <= SPEED_MAX)
        set_number(self, "speed", speed);
    else if (motor->speed == 0)
        warn(self,
             "its speed is 0, so a simulated move takes no time and a real one may never end");
    else if (motor->scale != 0)
        warn(self, "its speed makes no sense, and is left out");
    if (accel >= 0 && accel <= ACCEL_SECONDS_MAX)
        set_number(self, "accel", accel);
    else
        warn(self, "its acceleration makes no sense, and is left out");
}

static void add_limit(struct sections *self, const char *key, double limit, bool is_on)
{
    if (is_on)
        set_number(self, key, limit);
    else if (limit != 0)
        note_number(self, key, limit);
}

static void add_limits(struct sections *self, const struct dcs_motor *motor)
{
    const bool are_crossed = dcs_motor_lower(motor) > dcs_motor_upper(motor);

    if (are_crossed)
        warn(self, "its limits are crossed, which allows no move, so it is locked instead");
    else if (motor->position < dcs_motor_lower(motor) || motor->position > dcs_motor_upper(motor))
        warn(self, "its position is outside its limits, so it can only move back towards them");
    add_limit(self, "lowerlimit", motor->lower, motor->lower_on && !are_crossed);
    add_limit(self, "upperlimit", motor->upper, motor->upper_on && !are_crossed);
    if (motor->locked || are_crossed)
        set(self, "locked", "1");
}

static void add_circle(struct sections *self, long mode, const char *units)
{
    const bool applies = !*units || strcmp(units, "deg") == 0;

    if (applies)
        set(self, "circle", "1");
    else
        warn(self, "circle mode is left off, as its unit is not deg");
    if (applies && mode % 2 == 0)
        set(self, "circle_start", "-180");
    if (!applies || mode > 1)
        note_number(self, "circle", (double)mode);
}

static void add_motor(struct sections *self)
{
    const struct dcs_entry *entry = self->entry;

    if (!entry->motor.is_real && self->backing == BY_SERVER)
        set(self, "pseudo", "1");
    else if (!entry->motor.is_real)
        note_number(self, "type", entry->type);
    if (*entry->text[DCS_UNITS])
        set(self, "units", entry->text[DCS_UNITS]);
    set_number(self, is_simulated(self) ? "position" : "remembered", entry->motor.position);
    if (entry->motor.is_real) {
        add_steps(self, &entry->motor);
        add_speeds(self, &entry->motor);
    }
    add_limits(self, &entry->motor);
    if (entry->circle)
        add_circle(self, entry->circle, entry->text[DCS_UNITS]);
    if (strcmp(entry->text[DCS_DEPENDENCY], "0") != 0)
        note(self, "dependency", entry->text[DCS_DEPENDENCY]);
    if (strcmp(entry->text[DCS_CHILDREN], "0") != 0)
        note(self, "children", entry->text[DCS_CHILDREN]);
}

static void add_chamber(struct sections *self)
{
    if (is_simulated(self))
        set(self, "signal", "100000");
    note(self, "counter", self->entry->text[DCS_CONTENTS]);
}

static void add_shutter(struct sections *self)
{
    if (is_simulated(self))
        set_number(self, "level", self->entry->is_open);
    else
        set(self, "remembered", dcs_shutter_word(self->entry->is_open));
}

static void add_text(struct sections *self)
{
    const struct dcs_entry *entry = self->entry;

    set(self, "type", "string");
    if (*entry->text[DCS_CONTENTS])
        set(self, self->backing == BY_SERVER ? "remembered" : "value", entry->text[DCS_CONTENTS]);
    if (entry->type != DCS_STRING)
        note_number(self, "type", entry->type);
}

/* Returns the type of the section. */
static const char *add_kind(struct sections *self)
{
    switch (self->entry->type) {
    case DCS_REAL_MOTOR:
    case DCS_PSEUDO_MOTOR:
        add_motor(self);
        return "actuator";
    case DCS_ION_CHAMBER:
        add_chamber(self);
        return "detector";
    case DCS_SHUTTER:
        add_shutter(self);
        return "shutter";
    case DCS_OPERATION:
        return "operation";
    case DCS_ENCODER:
        return "encoder";
    default:
        add_text(self);
        return "value";
    }
}

static void add_permits(struct sections *self, const char *key, enum dcs_text which)
{
    if (strcmp(self->entry->text[which], DCS_USUAL_PERMITS) != 0)
        set(self, key, self->entry->text[which]);
}

bool dcs_add_sections(const struct dcs_dump *dump, const struct dcs_entry *entry, bool simulate,
                      struct buffer *out)
{
    struct sections self = {dump, entry, entry->text[DCS_NAME], backing_of(entry, simulate),
                            .simulate = simulate};

    add_backing(&self);

    const char *section = add_kind(&self);
    add_permits(&self, "staff_permits", DCS_STAFF_PERMITS);
    add_permits(&self, "user_permits", DCS_USER_PERMITS);
    if (self.is_unwritable) {
        warn(&self, "it is left out: it holds every sort of quotation mark");
    } else {
        buffer_printf(out, "\n[%s %s]\n%s", section, self.name, buffer_text(&self.own));
        if (self.record.length > 0)
            buffer_printf(out, "[dcs %s]\n%s", self.name, self.record.data);
    }
    buffer_free(&self.own);
    buffer_free(&self.record);
    return !self.is_unwritable;
}
