#include "devices/actuator/encoder_link.h"

#include <stdlib.h>

#include "devices/signal/signal.h"

enum {
    ENCODER,
    STALL
};

struct encoder_link {
    struct actuator *actuator;
    struct file *files;
    struct signal *encoder;
    struct waiter reading;
    struct observer returning;
};

double encoder_link_stall(const struct encoder_link *link)
{
    return link ? file_number(&link->files[STALL]) : 0;
}

static void take_reading(void *owner, const struct failure *failure)
{
    const struct encoder_link *link = owner;
    struct failure why;

    if (failure)
        failure_set(&why, EHOSTDOWN, "its encoder %s cannot be read: %s",
                    link->encoder->device->name, failure->text);
    axis_read_back(link->actuator->axis, file_number(link->encoder->device->main),
                   failure ? &why : NULL);
}

static void read_encoder(void *owner)
{
    struct encoder_link *link = owner;

    signal_refresh(link->encoder, &link->reading, take_reading, link);
}

static void encoder_changed(void *owner, struct file *file)
{
    const struct encoder_link *link = owner;

    (void)file;
    if (!list_linked(&link->reading.node) && !link->actuator->axis->poller.in_flight)
        axis_wake(link->actuator->axis);
}

static void resolve(void *owner, struct spec *spec)
{
    struct encoder_link *link = owner;
    struct failure failure;

    link->encoder = device_model(
        device_require(file_text(&link->files[ENCODER]), "encoder", &failure), "encoder");
    if (!link->encoder)
        spec_error(spec, "encoder", "encoder: %s", failure.text);
    else if (link->actuator->device->dim > 1)
        spec_error(spec, "encoder", "an encoder can only read back one dimension");
    link->actuator->axis->readback = (struct readback){read_encoder, link};
}

static void start(void *owner)
{
    struct encoder_link *link = owner;

    observe_file(&link->returning, link->encoder->device->main, encoder_changed, link);
}

static void stop(void *owner)
{
    struct encoder_link *link = owner;

    waiter_stop(&link->reading);
    observer_stop(&link->returning);
}

static const struct attribute LINK_FILES[] = {
    [ENCODER] = {"encoder", TYPE_TEXT, ATTR_FIXED,
                 .help = "the encoder whose position is the dial"},
    [STALL] = {"stall", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, UNITS_OF_DEVICE,
               "a move fails if the encoder falls this far behind the motor; 0 for no check",
               .most = 1e15},
};

static const struct part_type LINK_PART = {
    ATTRIBUTES(LINK_FILES), .resolve = resolve, .start = start, .stop = stop, .destroy = free,
};

void encoder_link_add(struct actuator *actuator, struct spec *spec)
{
    if (!spec_find(spec, "encoder"))
        return;
    actuator->encoder = memory_new(1, sizeof *actuator->encoder);
    actuator->encoder->actuator = actuator;
    actuator->encoder->files =
        spec_add_part(spec, actuator->device, NULL, &LINK_PART, actuator->encoder)->files;
}
