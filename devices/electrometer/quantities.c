#include "devices/electrometer/quantities.h"

#include <math.h>

#include "devices/core/publish.h"
#include "proto/text/number.h"

enum {
    QUIET = ATTR_READING | ATTR_QUIET
};

/* clang-format off */
#define QUANTITY_ROWS(flags, when) { \
    {"current1", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "the current of input 1, " when}, \
    {"current2", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "the current of input 2, " when}, \
    {"current3", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "the current of input 3, " when}, \
    {"current4", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "the current of input 4, " when}, \
    {"sum", TYPE_NUMBER, flags, UNITS_OF_DEVICE, .help = "the sum of all four, " when}, \
    {"sum_x", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "the sum that x is taken from, " when}, \
    {"sum_y", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "the sum that y is taken from, " when}, \
    {"diff_x", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "right minus left, " when}, \
    {"diff_y", TYPE_NUMBER, QUIET, UNITS_OF_DEVICE, .help = "top minus bottom, " when}, \
    {"x", TYPE_NUMBER, flags, .help = "x_scale * diff_x / sum_x - x_offset, " when}, \
    {"y", TYPE_NUMBER, flags, .help = "y_scale * diff_y / sum_y - y_offset, " when}, \
}
/* clang-format on */

const struct attribute AVERAGED_FILES[QUANTITY_COUNT] =
    QUANTITY_ROWS(ATTR_READING, "over average_time");
const struct attribute FAST_FILES[QUANTITY_COUNT] = QUANTITY_ROWS(QUIET, "in each sample");

/* The side of each axis on which each input lies: -1, 1, or 0 if it takes no part. */
static const struct {
    double x[QUADRANTS];
    double y[QUADRANTS];
} SIDES[] = {
    [GEOMETRY_DIAMOND] = {{-1, 1, 0, 0}, {0, 0, -1, 1}},
    [GEOMETRY_SQUARE] = {{-1, 1, 1, -1}, {1, 1, -1, -1}},
    [GEOMETRY_SQUARE_CC] = {{-1, -1, 1, 1}, {1, -1, -1, 1}},
};

static double position(double difference, double sum, double scale, double offset)
{
    return scale * difference / (sum == 0 ? 1 : sum) - offset;
}

struct quantities quantities_from(const struct quad_calibration *calibration,
                                  const struct currents *raw)
{
    const double *x_side = SIDES[calibration->geometry].x;
    const double *y_side = SIDES[calibration->geometry].y;
    struct quantities result = {0};
    double *of = result.of;

    for (size_t i = 0; i < QUADRANTS; i++) {
        const double current = raw->of[i] * calibration->scale.of[i] - calibration->offset.of[i];

        of[QUANTITY_CURRENT1 + i] = current;
        of[QUANTITY_SUM] += current;
        of[QUANTITY_SUM_X] += fabs(x_side[i]) * current;
        of[QUANTITY_SUM_Y] += fabs(y_side[i]) * current;
        of[QUANTITY_DIFF_X] += x_side[i] * current;
        of[QUANTITY_DIFF_Y] += y_side[i] * current;
    }
    of[QUANTITY_X] = position(of[QUANTITY_DIFF_X], of[QUANTITY_SUM_X], calibration->x_scale,
                              calibration->x_offset);
    of[QUANTITY_Y] = position(of[QUANTITY_DIFF_Y], of[QUANTITY_SUM_Y], calibration->y_scale,
                              calibration->y_offset);
    return result;
}

struct quantities quantities_tidy(const struct quad_calibration *calibration,
                                  const struct currents *raw)
{
    struct quantities result = quantities_from(calibration, raw);
    double magnitude = 0;

    for (size_t i = 0; i < QUADRANTS; i++)
        magnitude += fabs(raw->of[i] * calibration->scale.of[i]) + fabs(calibration->offset.of[i]);
    for (size_t i = 0; i < QUANTITY_X; i++)
        result.of[i] = number_tidy(result.of[i], magnitude);
    result.of[QUANTITY_X] = number_tidy(result.of[QUANTITY_X], calibration->x_scale);
    result.of[QUANTITY_Y] = number_tidy(result.of[QUANTITY_Y], calibration->y_scale);
    return result;
}

struct currents currents_of_beam(enum geometry geometry, double sum, double x, double y)
{
    struct currents currents;

    for (size_t i = 0; i < QUADRANTS; i++)
        currents.of[i] =
            sum / QUADRANTS * (1 + SIDES[geometry].x[i] * x) * (1 + SIDES[geometry].y[i] * y);
    return currents;
}

void quantities_publish(struct part *part, const struct quantities *quantities, double time)
{
    for (size_t i = 0; i < QUANTITY_COUNT; i++)
        publish_at(&part->files[i], value_of_number(quantities->of[i]), time);
}

void quantities_publish_failure(struct part *part, int error)
{
    for (size_t i = 0; i < QUANTITY_COUNT; i++)
        publish_failure(&part->files[i], error);
}
