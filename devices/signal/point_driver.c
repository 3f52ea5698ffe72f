#include "devices/signal/point_driver.h"

bool point_bind(struct point *point, const struct binding *binding, struct spec *spec)
{
    const bool must_write = point->role == POINT_BIT_OUT || point->role == POINT_NUMBER_OUT;

    if (binding->driver->attach_point)
        binding->driver->attach_point(point, binding, spec);
    if (spec->abandoned)
        return false;
    if (!point->driver)
        binding_refuse(binding, spec);
    else if (must_write && !point->driver->write)
        spec_abandon(spec, "address", "'%s' can only be read, so it cannot serve this %s",
                     binding->address, binding->device->kind);
    return !spec->abandoned;
}

void point_attach(struct point *point, const struct point_driver *driver, void *hardware)
{
    point->driver = driver;
    point->hardware = hardware;
}

void point_report(const struct point *point, const struct value *value)
{
    point->events->reported(point->owner, value, false);
}

void point_report_number(const struct point *point, double number)
{
    const struct value value = value_of_number(number);

    point_report(point, &value);
}

void point_report_changing(const struct point *point, double number)
{
    const struct value value = value_of_number(number);

    point->events->reported(point->owner, &value, true);
}

void point_written(const struct point *point, const struct failure *failure)
{
    point->events->written(point->owner, failure);
}

void point_lost(const struct point *point, const struct failure *why)
{
    point->events->lost(point->owner, why);
}

void point_wake(const struct point *point)
{
    point->events->woken(point->owner);
}
