/* A detector's channels, and which of them is the monitor. */
#include <string.h>
#include <strings.h>

#include "devices/detector/count.h"
#include "proto/text/words.h"

enum {
    NAMED_CHANNELS_MAX = 256
};

long detector_channel(const struct detector *detector, const char *name)
{
    const size_t length = strlen(name);
    const char *names = file_text(&detector->files[DETECTOR_CHANNELS]);

    if (strcmp(name, "time") == 0)
        return -1;
    for (long index = 0; *names; index++, names = text_skip_words(names, 1)) {
        if (strcspn(names, " ") == length && strncmp(names, name, length) == 0)
            return index;
    }
    return -1;
}

void detector_set_channels(struct detector *detector, size_t dim, const char *names)
{
    struct buffer numbered = {0};

    for (size_t i = 0; !names && i < dim; i++)
        buffer_printf(&numbered, "%sch%zu", i > 0 ? " " : "", i + 1);
    if (!names)
        names = dim == 1 ? detector->device->name : buffer_text(&numbered);
    detector->device->dim = dim;
    publish_number(&detector->files[DETECTOR_DIM], (double)dim);
    publish_text(&detector->files[DETECTOR_CHANNELS], names);
    buffer_free(&numbered);
}

static void set_named_channels(struct detector *detector, const struct words *names)
{
    struct buffer joined = {0};

    for (size_t i = 0; i < names->count; i++)
        buffer_printf(&joined, "%s%s", i > 0 ? " " : "", names->word[i]);
    detector_set_channels(detector, names->count, buffer_text(&joined));
    buffer_free(&joined);
}

void detector_suggest_channels(struct detector *detector, const char *names)
{
    struct words words = words_split(names);

    if (!detector->files[DETECTOR_DIM].configured && !detector->files[DETECTOR_CHANNELS].configured)
        set_named_channels(detector, &words);
    words_free(&words);
}

int detector_write_dim(void *owner, struct request *request)
{
    detector_set_channels(owner, (size_t)request->value.number, NULL);
    return 0;
}

static int check_names(const struct detector *detector, const struct words *names,
                       struct failure *failure)
{
    if (names->count == 0 || names->count > NAMED_CHANNELS_MAX)
        return fail(failure, EINVAL, "name 1 to %d channels; for more, give dim alone",
                    NAMED_CHANNELS_MAX);
    if (detector->files[DETECTOR_DIM].configured && names->count != detector->device->dim)
        return fail(failure, EINVAL, "it names %zu channels, but dim is %zu", names->count,
                    detector->device->dim);
    for (size_t i = 0; i < names->count; i++) {
        if (strcasecmp(names->word[i], "time") == 0)
            return fail(failure, EINVAL,
                        "no channel may be called time: that is the clock's name in `monitor`");
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (strcmp(names->word[earlier], names->word[i]) == 0)
                return fail(failure, EINVAL, "'%s' is named twice", names->word[i]);
        }
    }
    return 0;
}

int detector_write_channels(void *owner, struct request *request)
{
    struct words names = words_split_at(request->text, " \t,");
    const int error = check_names(owner, &names, &request->failure);

    if (!error)
        set_named_channels(owner, &names);
    words_free(&names);
    return error;
}

int detector_write_monitor(void *owner, struct request *request)
{
    struct detector *detector = owner;
    const bool is_time = strcasecmp(request->text, "time") == 0;

    if (detector->activity.busy)
        return fail(&request->failure, EBUSY, "it is counting");
    if (!is_time && detector_is_analog(detector))
        return fail(&request->failure, ENOTSUP, "an analog detector averages over time only");
    if (!is_time && detector_channel(detector, request->text) < 0)
        return fail(&request->failure, EINVAL,
                    "'%.40s' is neither time nor one of its channels: %.120s", request->text,
                    file_text(&detector->files[DETECTOR_CHANNELS]));
    setting_store(request, request->file, value_of_text(is_time ? "time" : request->text));
    return 0;
}
