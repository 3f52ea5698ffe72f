#include "devices/area/header.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/formula.h"
#include "proto/text/number.h"
#include "proto/text/words.h"

enum {
    COMMENT_MAX = 200
};

enum {
    DISTANCE,
    WAVELENGTH,
    BEAM_X,
    BEAM_Y,
    START_ANGLE,
    NUMBER_COUNT,
    COMMENT = NUMBER_COUNT,
    FOLLOW,
};

struct header {
    struct file *files;
    struct formula *formulas[NUMBER_COUNT];
    struct failure failures[NUMBER_COUNT];
    bool following; /* a formula may use another header value, but must not set itself off */
};

static int write_number(void *owner, struct request *request)
{
    const struct header *header = owner;
    const struct formula *formula = header->formulas[request->file - header->files];

    if (formula && !request->configuring)
        return fail(&request->failure, EBUSY, "%s follows the formula %.120s",
                    file_attribute(request->file)->name, formula_text(formula));
    return setting_accept(request);
}

static int write_comment(void *owner, struct request *request)
{
    (void)owner;
    if (strlen(request->text) > COMMENT_MAX)
        return fail(&request->failure, EFBIG, "the comment is over the limit of %d bytes",
                    COMMENT_MAX);
    return setting_accept(request);
}

#define NUMBER_ROW(name, flags, unit, help, lowest)                                                \
    {                                                                                              \
        name, TYPE_NUMBER, ATTR_SETTING | ATTR_OR_NONE | (flags), unit, help, write_number,        \
            .initial = INFINITY, .least = (lowest), .most = 1e6                                    \
    }

static const struct attribute HEADER_FILES[] = {
    [DISTANCE] = NUMBER_ROW("distance", 0, "mm", "from the sample to the detector, or none", 0),
    [WAVELENGTH] = NUMBER_ROW("wavelength", ATTR_PLACE, "angstrom",
                              "of the beam, or none; takes an energy too, as 12.4 keV", 1e-6),
    [BEAM_X] = NUMBER_ROW("beam_x", 0, "mm", "where the beam meets the detector, or none", -1e6),
    [BEAM_Y] = NUMBER_ROW("beam_y", 0, "mm", "where the beam meets the detector, or none", -1e6),
    [START_ANGLE] = NUMBER_ROW("start_angle", 0, "deg",
                               "the sample's angle, or none; with an axis, that is used", -1e6),
    [COMMENT] = {"comment", TYPE_TEXT, ATTR_SETTING | ATTR_EMPTY_OK, .help = "a line of any text",
                 .write = write_comment},
    [FOLLOW] = {"follow.*", TYPE_TEXT, ATTR_KEY,
                .help = "a formula that gives that header value, which then cannot be written"},
};

static void follow(void *owner, struct file *changed)
{
    struct header *header = owner;

    (void)changed;
    if (header->following)
        return;
    header->following = true;
    for (size_t i = 0; i < NUMBER_COUNT; i++) {
        double number = 0;

        if (!header->formulas[i])
            continue;
        if (formula_evaluate(header->formulas[i], &number, &header->failures[i]))
            publish_failure(&header->files[i], header->failures[i].code);
        else
            publish_number(&header->files[i], number_tidy(number, number));
    }
    header->following = false;
}

static void resolve_formula(struct header *header, struct spec *spec, const char *key,
                            const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < NUMBER_COUNT; i++) {
        suggestion_offer(&suggestion, HEADER_FILES[i].name);
        if (strcmp(name, HEADER_FILES[i].name) != 0)
            continue;
        if (header->files[i].configured)
            spec_error(spec, key, "give %s or %s, not both", name, key);
        header->formulas[i] = formula_from_spec(spec, key);
        return;
    }
    spec_error(spec, key, "%s: '%s' is not a number in the header%s", key, name, suggestion.text);
}

static void resolve(void *owner, struct spec *spec)
{
    for (size_t i = 0; i < spec->entry_count; i++) {
        const char *name = spec_entry_suffix(&spec->entries[i], "follow.");

        if (name && *name)
            resolve_formula(owner, spec, spec->entries[i].key, name);
    }
}

static void start(void *owner)
{
    struct header *header = owner;

    for (size_t i = 0; i < NUMBER_COUNT; i++) {
        if (header->formulas[i])
            formula_observe(header->formulas[i], follow, header);
    }
    follow(header, NULL);
}

static void destroy(void *owner)
{
    struct header *header = owner;

    for (size_t i = 0; i < NUMBER_COUNT; i++)
        formula_free(header->formulas[i]);
    free(header);
}

struct header *header_add(struct device *device, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(HEADER_FILES), .resolve = resolve,
                                          .start = start, .destroy = destroy};
    struct header *header = memory_new(1, sizeof *header);

    header->files = spec_add_part(spec, device, "header", &PART, header)->files;
    return header;
}

static double known_number(const struct file *file)
{
    return isfinite(file_number(file)) ? file_number(file) : NAN;
}

int header_read(const struct header *header, struct area_header *values, struct failure *failure)
{
    for (size_t i = 0; i < NUMBER_COUNT; i++) {
        if (header->files[i].error)
            return fail(failure, header->files[i].error, "the header's %s is not known: %s",
                        HEADER_FILES[i].name, header->failures[i].text);
    }
    *values = (struct area_header){
        .distance = known_number(&header->files[DISTANCE]),
        .wavelength = known_number(&header->files[WAVELENGTH]),
        .beam_x = known_number(&header->files[BEAM_X]),
        .beam_y = known_number(&header->files[BEAM_Y]),
        .start_angle = known_number(&header->files[START_ANGLE]),
        .comment = file_text(&header->files[COMMENT]),
    };
    return 0;
}
