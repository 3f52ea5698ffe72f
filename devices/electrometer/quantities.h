/* From four currents to sums, differences and positions, by the arithmetic of EPICS quadEM. */
#pragma once

#include "devices/electrometer/electrometer_driver.h"

/* Also the order of publication, so that an interlock on a sum acts before the position does. */
enum quantity {
    QUANTITY_CURRENT1,
    QUANTITY_SUM = QUADRANTS,
    QUANTITY_SUM_X,
    QUANTITY_SUM_Y,
    QUANTITY_DIFF_X,
    QUANTITY_DIFF_Y,
    QUANTITY_X,
    QUANTITY_Y,
    QUANTITY_COUNT
};

struct quantities {
    double of[QUANTITY_COUNT];
};

struct quad_calibration {
    enum geometry geometry;
    struct currents scale;
    struct currents offset;
    double x_scale;
    double x_offset;
    double y_scale;
    double y_offset;
};

/* The same files serve the averages and fast/. */
extern const struct attribute AVERAGED_FILES[QUANTITY_COUNT];
extern const struct attribute FAST_FILES[QUANTITY_COUNT];

struct quantities quantities_from(const struct quad_calibration *calibration,
                                  const struct currents *raw);

/* As quantities_from, without the rounding noise in the last digits. Too slow for each sample. */
struct quantities quantities_tidy(const struct quad_calibration *calibration,
                                  const struct currents *raw);

/* The currents that give this sum and these positions, each from -1 to 1, with no calibration. */
struct currents currents_of_beam(enum geometry geometry, double sum, double x, double y);

void quantities_publish(struct part *part, const struct quantities *quantities, double time);
void quantities_publish_failure(struct part *part, int error);
