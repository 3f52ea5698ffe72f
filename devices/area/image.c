#include "devices/area/image.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>
#include <unistd.h>

#include "proto/text/memory.h"

#define SAMPLE_READER(type)                                                                        \
    static double type##_at(const void *samples, size_t index)                                     \
    {                                                                                              \
        return ((const type *)samples)[index];                                                     \
    }

SAMPLE_READER(uint8_t)
SAMPLE_READER(uint16_t)
SAMPLE_READER(uint32_t)
SAMPLE_READER(int8_t)
SAMPLE_READER(int16_t)
SAMPLE_READER(int32_t)
SAMPLE_READER(float)
SAMPLE_READER(double)

static const struct {
    uint16_t format;
    uint16_t bits;
    double (*at)(const void *samples, size_t index);
} SAMPLE_TYPES[] = {
    {SAMPLEFORMAT_UINT, 8, uint8_t_at},   {SAMPLEFORMAT_UINT, 16, uint16_t_at},
    {SAMPLEFORMAT_UINT, 32, uint32_t_at}, {SAMPLEFORMAT_INT, 8, int8_t_at},
    {SAMPLEFORMAT_INT, 16, int16_t_at},   {SAMPLEFORMAT_INT, 32, int32_t_at},
    {SAMPLEFORMAT_IEEEFP, 32, float_at},  {SAMPLEFORMAT_IEEEFP, 64, double_at},
};

/* Keeps libtiff's first complaint in `owner`, or with none ignores it. */
__attribute__((format(printf, 4, 0))) static int
note_complaint(TIFF *tiff, void *owner, const char *module, const char *format, va_list arguments)
{
    struct failure *complaint = owner;
    char text[FAILURE_TEXT_MAX];

    (void)tiff;
    (void)module;
    if (complaint && !complaint->code) {
        vsnprintf(text, sizeof text, format, arguments);
        failure_set(complaint, EIO, "%s", text);
    }
    return 1;
}

static TIFF *open_tiff(int fd, const char *mode, struct failure *complaint)
{
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();

    TIFFOpenOptionsSetMaxSingleMemAlloc(options, IMAGE_STRIP_MAX);
    TIFFOpenOptionsSetErrorHandlerExtR(options, note_complaint, complaint);
    TIFFOpenOptionsSetWarningHandlerExtR(options, note_complaint, NULL);

    TIFF *tiff = TIFFFdOpenExt(fd, "image", mode, options);
    TIFFOpenOptionsFree(options);
    if (!tiff)
        close(fd);
    return tiff;
}

static int find_sample_type(struct image_reader *reader, struct failure *failure)
{
    uint16_t format = 0;
    uint16_t bits = 0;
    uint16_t colours = 0;

    TIFFGetFieldDefaulted(reader->tiff, TIFFTAG_SAMPLEFORMAT, &format);
    TIFFGetFieldDefaulted(reader->tiff, TIFFTAG_BITSPERSAMPLE, &bits);
    TIFFGetFieldDefaulted(reader->tiff, TIFFTAG_SAMPLESPERPIXEL, &colours);
    if (colours != 1 || TIFFIsTiled(reader->tiff))
        return fail(failure, EIO, "it is in %s, unlike a detector's frame",
                    colours != 1 ? "colour" : "tiles");
    for (size_t i = 0; i < COUNT_OF(SAMPLE_TYPES); i++) {
        if (SAMPLE_TYPES[i].format == format && SAMPLE_TYPES[i].bits == bits) {
            reader->sample_at = SAMPLE_TYPES[i].at;
            return 0;
        }
    }
    return fail(failure, EIO, "its pixels, of %u bits, are of an unknown type", bits);
}

int image_open(struct image_reader *reader, int fd, struct failure *failure)
{
    uint32_t width = 0;
    uint32_t height = 0;

    *reader = (struct image_reader){0};
    /* Unmapped, since a mapped file that someone shortens would end the program. */
    reader->tiff = open_tiff(fd, "rm", &reader->complaint);
    if (!reader->tiff)
        return fail(failure, EIO, "it cannot be read as TIFF: %s", reader->complaint.text);
    TIFFGetField(reader->tiff, TIFFTAG_IMAGEWIDTH, &width);
    TIFFGetField(reader->tiff, TIFFTAG_IMAGELENGTH, &height);
    if (width == 0 || height == 0 || width > IMAGE_SIDE_MAX || height > IMAGE_SIDE_MAX)
        return fail(failure, EIO, "it has %u by %u pixels, and a side may have 1 to %d", width,
                    height, IMAGE_SIDE_MAX);
    if (find_sample_type(reader, failure))
        return failure->code;
    reader->width = width;
    reader->height = height;
    reader->row = memory_new(width, sizeof(double));
    reader->samples = memory_new(width, sizeof(double));
    return 0;
}

int image_read_row(struct image_reader *reader, size_t y, struct failure *failure)
{
    reader->complaint.code = 0;
    if (TIFFReadScanline(reader->tiff, reader->samples, (uint32_t)y, 0) < 0)
        return fail(failure, EIO, "its row %zu cannot be read: %s", y, reader->complaint.text);
    for (size_t x = 0; x < reader->width; x++)
        reader->row[x] = reader->sample_at(reader->samples, x);
    return 0;
}

void image_close(struct image_reader *reader)
{
    if (reader->tiff)
        TIFFClose(reader->tiff);
    free(reader->row);
    free(reader->samples);
    *reader = (struct image_reader){0};
}

static void describe(TIFF *tiff, const struct image *image)
{
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)image->width);
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)image->height);
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, (uint32_t)image->height);
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 32);
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_INT);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, image->description);
    TIFFSetField(tiff, TIFFTAG_SOFTWARE, "beamfs");
}

int image_write(const struct image *image, int fd, struct failure *failure)
{
    const tmsize_t size = (tmsize_t)(image->width * image->height * sizeof(int32_t));
    struct failure complaint = {0};

    errno = 0;

    TIFF *tiff = open_tiff(fd, "w", &complaint);
    if (tiff)
        describe(tiff, image);

    const bool written =
        tiff && TIFFWriteEncodedStrip(tiff, 0, image->pixels, size) == size && TIFFFlush(tiff);
    const int cause = errno;
    if (tiff)
        TIFFClose(tiff);
    return written ? 0 : fail(failure, EIO, "%s", cause ? strerror(cause) : complaint.text);
}
