#include "devices/drivers/sim/diffraction.h"

#include <math.h>
#include <stdlib.h>

static const double CELL = 30;         /* angstrom */
static const int ORDER_MAX = 20;       /* of reflections along each edge of the cell */
static const double MOSAIC = 0.005;    /* radians, as a standard deviation */
static const double DISORDER = 5;      /* square angstroms: how fast far reflections fade */
static const double SPOT_SIZE = 0.45;  /* mm, as a standard deviation */
static const double SPOT_SHARE = 0.01; /* of the photons, in a strong reflection */
static const double BEAM_STOP = 3;     /* mm in radius */
static const double WATER_RING = 0.3;  /* per angstrom */
static const double WATER_WIDTH = 0.04;
static const double SCATTER_SHARE = 4e-5; /* of the photons, on a square mm */

struct vector {
    double x; /* along the rotation axis */
    double y; /* downward */
    double z; /* along the beam */
};

struct canvas {
    const struct diffraction *setup;
    size_t width;
    size_t height;
    float *mean;
};

static double gaussian(double x, double sigma)
{
    return exp(-x * x / (2 * sigma * sigma));
}

static void turn(double *a, double *b, double angle)
{
    const double turned = *a * cos(angle) - *b * sin(angle);

    *b = *a * sin(angle) + *b * cos(angle);
    *a = turned;
}

static void draw_spot(const struct canvas *canvas, double x_mm, double y_mm, double photons)
{
    const double sigma = fmax(SPOT_SIZE / canvas->setup->pixel, 0.5);
    const double centre_x = x_mm / canvas->setup->pixel - 0.5;
    const double centre_y = y_mm / canvas->setup->pixel - 0.5;
    const double left = fmax(ceil(centre_x - 4 * sigma), 0);
    const double top = fmax(ceil(centre_y - 4 * sigma), 0);
    const double right = fmin(centre_x + 4 * sigma, (double)canvas->width - 1);
    const double bottom = fmin(centre_y + 4 * sigma, (double)canvas->height - 1);

    if (!(left <= right && top <= bottom))
        return;
    for (size_t y = (size_t)top; y <= (size_t)bottom; y++) {
        for (size_t x = (size_t)left; x <= (size_t)right; x++) {
            const double distance = hypot((double)x - centre_x, (double)y - centre_y);

            canvas->mean[y * canvas->width + x] +=
                (float)(photons * gaussian(distance, sigma) / (2 * M_PI * sigma * sigma));
        }
    }
}

/* How much of a reflection that peaks at `angle` falls within the frame. */
static double share_in_frame(const struct diffraction *setup, double angle)
{
    const double half = fmax(fabs(setup->range) * M_PI / 360, MOSAIC);
    const double off = remainder(angle - (setup->start + setup->range / 2) * M_PI / 180, 2 * M_PI);

    return (erf((off + half) / (MOSAIC * M_SQRT2)) - erf((off - half) / (MOSAIC * M_SQRT2))) / 2;
}

/* A point of the reciprocal lattice meets Ewald's sphere twice in a turn, or never. */
static void draw_reflection(const struct canvas *canvas, struct vector point, double strength)
{
    const struct diffraction *setup = canvas->setup;
    const double squared = point.x * point.x + point.y * point.y + point.z * point.z;
    const double z = -setup->wavelength * squared / 2;
    const double y_squared = point.y * point.y + point.z * point.z - z * z;
    const double forward = 1 / setup->wavelength + z;

    for (int side = -1; side <= 1 && y_squared > 0 && forward > 0; side += 2) {
        const double y = side * sqrt(y_squared);
        const double share = share_in_frame(setup, atan2(z, y) - atan2(point.z, point.y));

        if (share > 1e-4)
            draw_spot(canvas, setup->beam_x + setup->distance * point.x / forward,
                      setup->beam_y + setup->distance * y / forward,
                      setup->photons * SPOT_SHARE * strength * share * exp(-DISORDER * squared));
    }
}

static void draw_crystal(const struct canvas *canvas)
{
    for (int h = -ORDER_MAX; h <= ORDER_MAX; h++) {
        for (int k = -ORDER_MAX; k <= ORDER_MAX; k++) {
            for (int l = -ORDER_MAX; l <= ORDER_MAX; l++) {
                struct vector point = {h / CELL, k / CELL, l / CELL};

                if (h * h + k * k + l * l > ORDER_MAX * ORDER_MAX)
                    continue;
                /* The crystal is mounted a little askew, and its reflections differ in strength. */
                turn(&point.x, &point.y, 0.3);
                turn(&point.x, &point.z, 0.1);
                draw_reflection(canvas, point,
                                0.55 + 0.45 * cos(1.7 * h * k + 2.3 * l * l + h * l));
            }
        }
    }
}

/* Scatter from the air, and the ring of the water round the crystal. */
static double scatter_at(const struct diffraction *setup, double radius)
{
    const double spacing = 2 * sin(atan2(radius, setup->distance) / 2) / setup->wavelength;
    const double shape =
        0.3 + exp(-spacing / 0.08) + 0.5 * gaussian(spacing - WATER_RING, WATER_WIDTH);

    return setup->photons * SCATTER_SHARE * setup->pixel * setup->pixel * shape;
}

bool diffraction_draw(const struct diffraction *setup, struct noise *noise, struct image *image)
{
    const struct canvas canvas = {setup, image->width, image->height,
                                  calloc(image->width * image->height, sizeof(float))};

    if (!canvas.mean)
        return false;
    draw_crystal(&canvas);
    for (size_t i = 0; i < image->width * image->height; i++) {
        const size_t row = i / image->width;
        const double radius =
            hypot(((double)(i % image->width) + 0.5) * setup->pixel - setup->beam_x,
                  ((double)row + 0.5) * setup->pixel - setup->beam_y);
        const double mean = radius < BEAM_STOP ? 0 : canvas.mean[i] + scatter_at(setup, radius);
        const double counts = noise_poisson(mean, noise_gaussian(noise));

        image->pixels[i] = (int32_t)fmin(counts + setup->offset, INT32_MAX);
    }
    free(canvas.mean);
    return true;
}
