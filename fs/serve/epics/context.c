/* What goes with a value: its units, limits, precision and alarm, and the fields that show them. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "devices/monitor/monitor.h"
#include "fs/serve/epics/pv.h"
#include "proto/text/number.h"

enum {
    USUAL_PRECISION = 4,
    PRECISION_MAX = 9
};

static bool is_in_device_units(const struct attribute *attribute)
{
    return attribute->unit && strcmp(attribute->unit, UNITS_OF_DEVICE) == 0;
}

/* Enough decimals to show one step. */
static int precision_of(const struct file *file)
{
    const double step = file_device(file)->step;
    int decimals = 0;

    if (file_attribute(file)->type > TYPE_NUMBERS || file_attribute(file)->type == TYPE_INTEGER)
        return 0;
    if (step == 0 || !is_in_device_units(file_attribute(file)))
        return USUAL_PRECISION;
    while (decimals < PRECISION_MAX && fabs(number_round(step, decimals) - step) > step / 100)
        decimals++;
    return decimals;
}

bool pv_is_position(const struct pv *pv)
{
    return pv->file == pv->device->main || (file_attribute(pv->file)->flags & ATTR_PLACE) ||
           strcmp(file_attribute(pv->file)->name, "target") == 0;
}

/* Equal limits mean that there are none. */
static void set_range(const struct pv *pv, struct dbr_context *context)
{
    double low = file_attribute(pv->file)->least;
    double high = file_attribute(pv->file)->most;

    if (pv_is_position(pv) && device_file(pv->device, "lowerlimit")) {
        low = pv_setting(pv, "lowerlimit");
        high = pv_setting(pv, "upperlimit");
    }
    if (isinf(low) && isinf(high))
        return;
    context->limits[DBR_DISPLAY_LOW] = context->limits[DBR_CONTROL_LOW] = low;
    context->limits[DBR_DISPLAY_HIGH] = context->limits[DBR_CONTROL_HIGH] = high;
}

static void raise_alarm(struct dbr_context *context, enum dbr_severity severity,
                        enum dbr_alarm alarm)
{
    if (severity <= context->severity)
        return;
    context->severity = (uint16_t)severity;
    context->alarm = (uint16_t)alarm;
}

static void set_levels(const struct monitor_view *view, struct dbr_context *context)
{
    const double levels[] = {view->alarm_high, view->warning_high, view->warning_low,
                             view->alarm_low};

    for (size_t i = 0; i < COUNT_OF(levels); i++) {
        if (isfinite(levels[i]))
            context->limits[DBR_ALARM_ABOVE + i] = levels[i];
    }
}

static void raise_for_level(const struct monitor_view *view, struct dbr_context *context)
{
    if (view->status == MONITOR_ALARM)
        raise_alarm(context, DBR_MAJOR, view->is_high ? DBR_ALARM_HIHI : DBR_ALARM_LOLO);
    else if (view->status == MONITOR_WARNING)
        raise_alarm(context, DBR_MINOR, view->is_high ? DBR_ALARM_HIGH : DBR_ALARM_LOW);
}

/* As in EPICS, all the fields of a record share its alarm, and a level that is not set is NaN. */
static void set_alarm(const struct pv *pv, struct dbr_context *context)
{
    const struct file *judged = pv->type ? pv->device->main : pv->file;
    struct monitor_view view;

    for (size_t i = DBR_ALARM_ABOVE; i <= DBR_ALARM_BELOW; i++)
        context->limits[i] = NAN;
    if (judged == pv->device->main && pv_says(pv, "status", "offline"))
        raise_alarm(context, DBR_INVALID, DBR_ALARM_COMM);
    else if (judged == pv->device->main && pv_says(pv, "status", "fault"))
        raise_alarm(context, DBR_MAJOR, DBR_ALARM_STATE);
    if (!monitor_view(judged, &view))
        return;
    raise_for_level(&view, context);
    if (pv->file == judged || pv_is_position(pv))
        set_levels(&view, context);
}

struct dbr_context pv_context(const struct pv *pv)
{
    const struct unit_text unit =
        attribute_unit(file_attribute(pv->file), device_units(pv->device));
    struct dbr_context context = {
        .time = file_time(pv->file),
        .precision = precision_of(pv->file),
        .labels = pv_labels(pv),
    };

    if (pv->field && pv->field->get && pv->record)
        context.time = fmax(context.time, pv->record->stirred_at);
    snprintf(context.units, sizeof context.units, "%.7s", unit.text);
    set_range(pv, &context);
    set_alarm(pv, &context);
    return context;
}

static struct value get_description(const struct pv *pv)
{
    if (pv->file != pv->device->main)
        return value_of_text(file_attribute(pv->file)->help);
    return file_copy_value(device_file(pv->device, "desc"));
}

static struct value get_units(const struct pv *pv)
{
    return value_of_text(attribute_unit(file_attribute(pv->file), device_units(pv->device)).text);
}

static struct value get_precision(const struct pv *pv)
{
    return value_of_number(precision_of(pv->file));
}

static struct value get_severity(const struct pv *pv)
{
    return value_of_number(pv->file->error ? DBR_INVALID : pv_context(pv).severity);
}

static struct value get_alarm(const struct pv *pv)
{
    if (pv->file->error)
        return value_of_number(pv->file->error == EHOSTDOWN ? DBR_ALARM_COMM : DBR_ALARM_READ);
    return value_of_number(pv_context(pv).alarm);
}

static struct value get_record_type(const struct pv *pv)
{
    return value_of_text(pv->type ? pv->type->name : "beamfs");
}

static const char *const SEVERITY_LABELS[] = {"NO_ALARM", "MINOR", "MAJOR", "INVALID", NULL};

static const char *const ALARM_LABELS[] = {
    "NO_ALARM", "READ", "WRITE", "HIHI",    "HIGH",    "LOLO", "LOW",
    "STATE",    "COS",  "COMM",  "TIMEOUT", "HWLIMIT", NULL,
};

static const struct field ANY_FIELDS[] = {
    {"DESC", DBR_STRING, .get = get_description},
    {"EGU", DBR_STRING, .get = get_units},
    {"PREC", DBR_SHORT, .get = get_precision},
    {"RTYP", DBR_STRING, .get = get_record_type},
    {"SEVR", DBR_ENUM, .get = get_severity, .labels = SEVERITY_LABELS},
    {"STAT", DBR_ENUM, .get = get_alarm, .labels = ALARM_LABELS},
};

const struct record_type ANY_RECORD = {FIELDS(ANY_FIELDS)};
