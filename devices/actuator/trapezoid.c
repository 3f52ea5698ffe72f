#include "devices/actuator/trapezoid.h"

#include <math.h>

struct trapezoid trapezoid_plan(double distance, double speed, double accel_time)
{
    struct trapezoid move = {.distance = distance};

    if (speed <= 0 || distance <= 0)
        return move;

    /* A short move turns round before it reaches full speed. */
    const double reached =
        distance < speed * accel_time ? sqrt(distance / (speed * accel_time)) : 1;
    move.peak_speed = speed * reached;
    move.ramp_time = accel_time * reached;
    move.duration = distance / move.peak_speed + move.ramp_time;
    return move;
}

double trapezoid_distance_at(const struct trapezoid *move, double time)
{
    const double left = move->duration - time;

    if (left <= 0)
        return move->distance;
    if (time < move->ramp_time)
        return move->peak_speed * time * time / (2 * move->ramp_time);
    if (left < move->ramp_time)
        return move->distance - move->peak_speed * left * left / (2 * move->ramp_time);
    return move->peak_speed * (time - move->ramp_time / 2);
}

struct trapezoid trapezoid_stopped_at(const struct trapezoid *move, double time)
{
    if (time >= move->duration - move->ramp_time)
        return *move;

    const double ramp_time = fmin(time, move->ramp_time);
    const double speed = move->peak_speed * (time < move->ramp_time ? time / move->ramp_time : 1);
    return (struct trapezoid){
        .distance = speed * time,
        .peak_speed = speed,
        .ramp_time = ramp_time,
        .duration = time + ramp_time,
    };
}
