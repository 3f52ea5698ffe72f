/* The input is tried as a template, as a region, and as a TIFF frame. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "devices/area/naming.h"
#include "devices/area/region.h"
#include "proto/text/memory.h"
#include "tests/fuzz/fuzz.h"

enum {
    PIXELS_TRIED_MAX = 65536
};

static void try_frame(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("frame", 0);
    struct image_reader image;
    struct region_counts counts;
    struct failure failure;

    if (pwrite(fd, data, size, 0) != (ssize_t)size)
        abort();
    if (image_open(&image, fd, &failure) == 0 && image.width * image.height <= PIXELS_TRIED_MAX)
        region_count((struct region){.border = 1}, &image, &counts, &failure);
    image_close(&image);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = text_copy_length((const char *)data, size);
    struct region region;
    struct failure failure;

    if (naming_check_template(text, &failure) == 0) {
        char *path = naming_path("/d", text, 7, ".tif");

        assert(!strpbrk(path + strlen("/d/"), "/ ,;%#\t\r\n\x18"));
        free(path);
    }
    if (region_parse(text, &region, &failure) == 0)
        assert(region.width <= IMAGE_SIDE_MAX && (region.width == 0) == (region.height == 0));
    try_frame(data, size);
    free(text);
    return 0;
}
