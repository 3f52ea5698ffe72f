#include "devices/area/region.h"

#include <math.h>
#include <strings.h>

#include "proto/text/memory.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

struct tally {
    double sum;
    double pixels;
};

int region_parse(const char *text, struct region *region, struct failure *failure)
{
    struct words words = words_split(text);
    long numbers[4] = {0};
    bool is_valid = words.count == COUNT_OF(numbers);

    for (size_t i = 0; is_valid && i < COUNT_OF(numbers); i++)
        is_valid = number_parse_whole(words.word[i], i < 2 ? 0 : 1, IMAGE_SIDE_MAX, &numbers[i]);
    words_free(&words);
    if (!is_valid && strcasecmp(text, "all") != 0)
        return fail(failure, EINVAL,
                    "a region is all, or LEFT TOP WIDTH HEIGHT in whole pixels up to %d",
                    IMAGE_SIDE_MAX);
    region->left = (size_t)numbers[0];
    region->top = (size_t)numbers[1];
    region->width = (size_t)numbers[2];
    region->height = (size_t)numbers[3];
    return 0;
}

static bool is_near_edge(size_t place, size_t length, size_t border)
{
    return place < border || place + border >= length;
}

static void add_row(const struct region *region, size_t y, const double *row, struct tally *whole,
                    struct tally *border)
{
    const bool is_border_row = is_near_edge(y, region->height, region->border);

    for (size_t x = 0; x < region->width; x++) {
        if (row[x] < 0 || !isfinite(row[x]))
            continue;
        whole->sum += row[x];
        whole->pixels++;
        if (is_border_row || is_near_edge(x, region->width, region->border)) {
            border->sum += row[x];
            border->pixels++;
        }
    }
}

int region_count(struct region region, struct image_reader *image, struct region_counts *counts,
                 struct failure *failure)
{
    struct tally whole = {0};
    struct tally border = {0};

    if (region.width == 0)
        region = (struct region){0, 0, image->width, image->height, region.border};
    if (region.left + region.width > image->width || region.top + region.height > image->height)
        return fail(failure, ERANGE, "the region does not lie within its %zu by %zu pixels",
                    image->width, image->height);
    for (size_t y = 0; y < region.top + region.height; y++) {
        if (image_read_row(image, y, failure))
            return failure->code;
        if (y >= region.top)
            add_row(&region, y - region.top, image->row + region.left, &whole, &border);
    }
    counts->total = whole.sum;
    counts->net = round(whole.sum - border.sum * whole.pixels / fmax(border.pixels, 1));
    return 0;
}
