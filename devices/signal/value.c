/* Values: a number or a text that is saved here or, with a driver, lives in hardware. */
#include <math.h>
#include <string.h>
#include <strings.h>

#include "devices/core/permit.h"
#include "devices/signal/signal.h"
#include "proto/text/number.h"

enum {
    TYPE = SIGNAL_TIMEOUT + 1,
    UNITS,
    LOWERLIMIT,
    UPPERLIMIT
};

static void show(struct signal *signal, const struct value *raw)
{
    const double time = signal->point.time > 0 ? signal->point.time : clock_wall();

    publish_at(&signal->files[SIGNAL_MAIN], value_copy(raw), time);
}

static int check_limits(const struct signal *signal, double number, struct failure *failure)
{
    const double lower = file_number(&signal->files[LOWERLIMIT]);
    const double upper = file_number(&signal->files[UPPERLIMIT]);

    if (number < lower || number > upper)
        return fail(failure, ERANGE, "%s is %s limit, %s", number_format(number).text,
                    number < lower ? "below the lower" : "above the upper",
                    number_format(number < lower ? lower : upper).text);
    return 0;
}

static int write_value(void *owner, struct request *request)
{
    struct signal *signal = owner;

    if (request->value.form == VALUE_NUMBER &&
        check_limits(signal, request->value.number, &request->failure))
        return request->failure.code;
    if (!request->configuring && permit_check(signal->device, &request->failure))
        return request->failure.code;
    if (!signal->binding.device)
        return setting_accept(request);
    if (request->configuring)
        return fail(&request->failure, EINVAL,
                    "it comes from the hardware, and mounting never writes to that");
    if (!signal->point.driver->write)
        return fail(&request->failure, ENOTSUP, "the hardware only lets it be read");
    if (signal_check_online(signal, &request->failure))
        return request->failure.code;
    signal_write(signal, &request->value, false, false);
    return activity_park(&signal->activity, ACTIVITY_ENDED, request);
}

static const char *const TYPE_WORDS[] = {"number", "string", NULL};

#define VALUE_ROWS(type, flags)                                                                    \
    SIGNAL_STATUS_ROW, [SIGNAL_MAIN] = {"value",                                                   \
                                        type,                                                      \
                                        ATTR_SETTING | (flags),                                    \
                                        UNITS_OF_DEVICE,                                           \
                                        "what it holds",                                           \
                                        .write = write_value},                                     \
                       SIGNAL_WRITE_ROWS,                                                          \
                       [TYPE] = {"type", TYPE_CHOICE, ATTR_FIXED, .help = "what sort of value",    \
                                 .choices = TYPE_WORDS}

static const struct attribute NUMBER_FILES[] = {
    VALUE_ROWS(TYPE_NUMBER, 0),
    [UNITS] = {"units", TYPE_TEXT, ATTR_FIXED | ATTR_EMPTY_OK, .help = "the unit of the value"},
    [LOWERLIMIT] = {"lowerlimit", TYPE_NUMBER, ATTR_FIXED | ATTR_OR_NONE, UNITS_OF_DEVICE,
                    "the least that may be written, or none", .initial = -INFINITY},
    [UPPERLIMIT] = {"upperlimit", TYPE_NUMBER, ATTR_FIXED | ATTR_OR_NONE, UNITS_OF_DEVICE,
                    "the most that may be written, or none", .initial = INFINITY},
};

static const struct attribute STRING_FILES[] = {VALUE_ROWS(TYPE_TEXT, ATTR_EMPTY_OK)};

/* With no `type`, whatever begins like a number must be one, so that 1,5 is refused. */
static bool holds_string(const struct spec *spec)
{
    const char *type = spec_value(spec, "type");
    const char *value = spec_value(spec, "value");

    if (type)
        return strcasecmp(type, "string") == 0;
    return value && !spec_find(spec, "units") && (!*value || !strchr("0123456789+-.", *value));
}

static void build(struct spec *spec)
{
    static const struct part_type NUMBER_PART = {SIGNAL_PART(NUMBER_FILES)};
    static const struct part_type STRING_PART = {SIGNAL_PART(STRING_FILES)};
    static const struct signal_kind NUMBER = {"value", &NUMBER_PART, POINT_VALUE, 1, show};
    static const struct signal_kind STRING = {"value", &STRING_PART, POINT_TEXT, 1, show};
    const bool is_string = holds_string(spec);
    struct signal *signal = signal_new(spec, is_string ? &STRING : &NUMBER);

    if (!signal)
        return;
    publish_number(&signal->files[TYPE], is_string);
    if (!is_string)
        signal->device->units = &signal->files[UNITS];
    for (size_t i = UNITS; !is_string && i <= UPPERLIMIT; i++)
        spec_apply_early(spec, &signal->files[i]);
    file_hide(&signal->files[SIGNAL_RESULT], !binding_is_given(spec));
    file_hide(&signal->files[SIGNAL_TIMEOUT], !binding_is_given(spec));
    if (binding_is_given(spec) && signal_bind(signal, spec))
        publish_failure(&signal->files[SIGNAL_MAIN], EHOSTDOWN);
}

const struct section_type VALUE_SECTION = {"value", STAGE_DEVICES, build};
