/* A move that speeds up evenly, cruises, and slows down evenly. Distances are not signed. */
#pragma once

struct trapezoid {
    double distance;
    double peak_speed;
    double ramp_time; /* to reach the peak, and again to stop */
    double duration;
};

/* `accel_time` is the time to reach `speed`. With a speed of 0 the move takes no time. */
struct trapezoid trapezoid_plan(double distance, double speed, double accel_time);

double trapezoid_distance_at(const struct trapezoid *move, double time);

/* The move that results from beginning to slow down at `time`. */
struct trapezoid trapezoid_stopped_at(const struct trapezoid *move, double time);
