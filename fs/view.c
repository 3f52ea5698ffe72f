/* beamfs view: a PNG of a detector's TIFF frame. */
#include <fcntl.h>
#include <float.h>
#include <getopt.h>
#include <math.h>
#include <png.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "devices/area/image.h"
#include "fs/commands.h"
#include "proto/text/number.h"
#include "proto/text/path.h"

const char VIEW_USAGE[] =
    "usage: beamfs view [-f] [-m COUNTS] [-s PIXELS] FRAME [PICTURE]\n"
    "Makes a PNG of a TIFF frame, dark where the counts are high, and prints its name.\n"
    "PICTURE is by default the frame's name with .png, in the working directory; - is stdout.\n"
    "  -f         replace PICTURE if it exists\n"
    "  -m COUNTS  what is shown black; by default the level that 1 pixel in 1000 exceeds\n"
    "  -s PIXELS  shrink it to at most this width and height, keeping the spots; by default 1024\n";

static const double BLACK_QUANTILE = 0.999;
static const double WHITE_QUANTILE = 0.01;

struct options {
    bool replace;
    double black; /* NaN: from the image */
    long size;
    const char *frame;
    const char *picture;
};

/* Each pixel is the greatest of those that it stands for. Gaps, which are negative, count as 0. */
struct preview {
    size_t width;
    size_t height;
    float *levels;
};

static int shrink(struct image_reader *image, size_t size, struct preview *preview,
                  struct failure *failure)
{
    const size_t longer = image->width > image->height ? image->width : image->height;
    const size_t factor = (longer + size - 1) / size;

    preview->width = (image->width + factor - 1) / factor;
    preview->height = (image->height + factor - 1) / factor;
    preview->levels = memory_new(preview->width * preview->height, sizeof(float));
    for (size_t y = 0; y < image->height; y++) {
        float *levels = preview->levels + y / factor * preview->width;

        if (image_read_row(image, y, failure))
            return failure->code;
        for (size_t x = 0; x < image->width; x++) {
            const double level = isfinite(image->row[x]) ? image->row[x] : 0;

            levels[x / factor] = fmaxf(levels[x / factor], (float)fmin(fmax(level, 0), FLT_MAX));
        }
    }
    return 0;
}

static int read_frame(const struct options *options, struct preview *preview,
                      struct failure *failure)
{
    const int fd = open(options->frame, O_RDONLY | O_CLOEXEC);
    struct image_reader image;

    if (fd < 0)
        return fail(failure, EIO, "%s", strerror(errno));

    const bool failed =
        image_open(&image, fd, failure) || shrink(&image, (size_t)options->size, preview, failure);
    image_close(&image);
    return failed ? failure_code(failure) : 0;
}

static int compare_levels(const void *a, const void *b)
{
    const float first = *(const float *)a;
    const float second = *(const float *)b;

    return (first > second) - (first < second);
}

static void choose_scale(const struct preview *preview, double *white, double *black)
{
    const size_t last = preview->width * preview->height - 1;
    float *sorted = memory_new(last + 1, sizeof *sorted);

    memcpy(sorted, preview->levels, (last + 1) * sizeof *sorted);
    qsort(sorted, last + 1, sizeof *sorted, compare_levels);
    *white = sorted[(size_t)(WHITE_QUANTILE * (double)last)];
    *black = sorted[(size_t)(BLACK_QUANTILE * (double)last)];
    if (*black <= *white)
        *black = sorted[last];
    free(sorted);
}

static bool write_png(const struct preview *preview, double chosen_black, FILE *out)
{
    const size_t count = preview->width * preview->height;
    png_image png = {.version = PNG_IMAGE_VERSION,
                     .width = (png_uint_32)preview->width,
                     .height = (png_uint_32)preview->height,
                     .format = PNG_FORMAT_GRAY};
    uint8_t *greys = memory_new(count, 1);
    double white = 0;
    double black = chosen_black;

    if (isnan(black))
        choose_scale(preview, &white, &black);
    for (size_t i = 0; i < count; i++) {
        const double share = black > white ? (preview->levels[i] - white) / (black - white) : 0;

        greys[i] = (uint8_t)lround(UINT8_MAX * (1 - sqrt(fmin(fmax(share, 0), 1))));
    }

    const bool written = png_image_write_to_stdio(&png, out, 0, greys, 0, NULL);
    free(greys);
    return written;
}

static int save(const struct options *options, const char *path, const struct preview *preview)
{
    const bool is_stdout = strcmp(path, "-") == 0;

    if (is_stdout && isatty(STDOUT_FILENO))
        return complain(EXIT_USAGE, "a PNG is not for a terminal: name a file, or use a pipe");

    FILE *out = is_stdout ? stdout : fopen(path, options->replace ? "we" : "wxe");
    if (!out)
        return complain(EXIT_FAILURE, "%s: %s", path,
                        errno == EEXIST ? "it exists; -f replaces it" : strerror(errno));

    const bool written = write_png(preview, options->black, out);
    if ((is_stdout ? fflush(out) : fclose(out)) != 0 || !written)
        return complain(EXIT_FAILURE, "%s: %s", path, strerror(errno));
    if (!is_stdout)
        puts(path);
    return EXIT_SUCCESS;
}

static char *picture_path(const struct options *options)
{
    const char *name = basename(options->frame);
    const char *dot = strrchr(name, '.');
    const bool is_number = dot && dot[1 + strspn(dot + 1, "0123456789")] == '\0';

    if (options->picture)
        return text_copy(options->picture);
    return text_format("%.*s.png", (int)(dot && !is_number ? (size_t)(dot - name) : strlen(name)),
                       name);
}

static int view(const struct options *options)
{
    char *path = picture_path(options);
    struct preview preview = {0};
    struct failure failure;
    int status = EXIT_FAILURE;

    if (path_is_same_file(options->frame, path))
        complain(status, "%s is the frame itself", path);
    else if (read_frame(options, &preview, &failure))
        complain(status, "%s: %s", options->frame, failure.text);
    else
        status = save(options, path, &preview);
    free(preview.levels);
    free(path);
    return status;
}

static int take_option(int letter, struct options *options)
{
    options->replace = options->replace || letter == 'f';
    if (letter == 'm' && !(number_parse(optarg, &options->black) && options->black > 0))
        return complain(EXIT_USAGE, "-m takes a number above 0, not '%s'", optarg);
    if (letter == 's' && !number_parse_whole(optarg, 1, IMAGE_SIDE_MAX, &options->size))
        return complain(EXIT_USAGE, "-s takes 1 to %d pixels, not '%s'", IMAGE_SIDE_MAX, optarg);
    if (letter == '?')
        fputs(VIEW_USAGE, stderr);
    return letter == '?' ? EXIT_USAGE : 0;
}

int command_view(int count, char **words)
{
    static const struct option LONG_OPTIONS[] = {{"help", no_argument, NULL, 'h'}, {0}};
    struct options options = {.black = NAN, .size = 1024};
    int letter = 0;

    /* getopt wants the subcommand's name before its arguments, and there it is. */
    while ((letter = getopt_long(count + 1, words - 1, "fhm:s:", LONG_OPTIONS, NULL)) != -1) {
        if (letter == 'h')
            return fputs(VIEW_USAGE, stdout) < 0;
        if (take_option(letter, &options))
            return EXIT_USAGE;
    }

    const int left = count + 1 - optind;
    if (left < 1 || left > 2)
        return take_option('?', &options);
    options.frame = words[optind - 1];
    options.picture = left == 2 ? words[optind] : NULL;
    return view(&options);
}
