#include "proto/dcs/motor.h"

#include <math.h>
#include <string.h>

#include "proto/text/number.h"

static const double MILLISECONDS = 1000;

size_t dcs_motor_field_count(bool is_real)
{
    return is_real ? DCS_REAL_FIELDS : DCS_PSEUDO_FIELDS;
}

bool dcs_motor_parse(char *const *words, size_t count, bool is_real, struct dcs_motor *motor)
{
    double fields[DCS_REAL_FIELDS] = {0};
    const double *flags = &fields[is_real ? 7 : 3];

    for (size_t i = 0; i < dcs_motor_field_count(is_real); i++) {
        if (i >= count || !number_parse(words[i], &fields[i]))
            return false;
    }
    *motor = (struct dcs_motor){
        .is_real = is_real,
        .position = fields[0],
        .upper = fields[1],
        .lower = fields[2],
        .lower_on = flags[0] != 0,
        .upper_on = flags[1] != 0,
        .locked = flags[2] != 0,
        .backlash_on = flags[3] != 0,
        .reverse = flags[4] != 0,
    };
    if (is_real) {
        motor->scale = fields[3];
        motor->speed = fields[4];
        motor->accel = fields[5];
        motor->backlash = fields[6];
    }
    return true;
}

bool dcs_motor_parse_configure(const struct dcs_message *message, bool is_real,
                               struct dcs_motor *motor)
{
    /* The long forms have a server and a hardware name after the motor's own. */
    const size_t names = strcmp(message->verb, "configure_device") == 0 ? 1 : 3;

    return message->count >= names &&
           dcs_motor_parse(message->argument + names, message->count - names, is_real, motor);
}

void dcs_motor_format(const struct dcs_motor *motor, struct buffer *out)
{
    buffer_printf(out, "%f %f %f ", motor->position, motor->upper, motor->lower);
    /* Adding zero turns -0 into 0. */
    if (motor->is_real)
        buffer_printf(out, "%f %.0f %.0f %.0f ", motor->scale, motor->speed, motor->accel,
                      round(motor->backlash) + 0.0);
    buffer_printf(out, "%d %d %d", motor->lower_on, motor->upper_on, motor->locked);
    if (motor->is_real)
        buffer_printf(out, " %d %d", motor->backlash_on, motor->reverse);
}

double dcs_motor_lower(const struct dcs_motor *motor)
{
    return motor->lower_on ? motor->lower : -INFINITY;
}

double dcs_motor_upper(const struct dcs_motor *motor)
{
    return motor->upper_on ? motor->upper : INFINITY;
}

double dcs_motor_in_units(const struct dcs_motor *motor, double steps)
{
    const double units = motor->scale == 0 ? 0 : steps / fabs(motor->scale);

    return isfinite(units) ? units : 0;
}

double dcs_motor_accel_time(const struct dcs_motor *motor)
{
    return motor->accel / MILLISECONDS;
}

void dcs_motor_set_speed(struct dcs_motor *motor, double speed)
{
    motor->speed = speed > 0 ? fmax(1, round(speed * fabs(motor->scale))) : 0;
}

void dcs_motor_set_accel_time(struct dcs_motor *motor, double seconds)
{
    motor->accel = round(seconds * MILLISECONDS);
}
