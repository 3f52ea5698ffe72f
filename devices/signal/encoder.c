/* Encoders: position = step x count + offset. */
#include "devices/signal/signal.h"
#include "proto/text/number.h"

enum {
    UNITS = SIGNAL_TIMEOUT + 1,
    STEP,
    OFFSET,
    SETPOSITION
};

static double scaled(const struct signal *encoder, const struct value *raw)
{
    const double step = file_number(&encoder->files[STEP]);
    const double distance = step * value_number(raw);

    return step == 1 ? distance : number_tidy(distance, distance);
}

static void show(struct signal *encoder, const struct value *raw)
{
    publish_number(&encoder->files[SIGNAL_MAIN],
                   number_add(scaled(encoder, raw), file_number(&encoder->files[OFFSET])));
}

static int store_offset(struct signal *encoder, struct request *request, double offset)
{
    setting_store(request, &encoder->files[OFFSET], value_of_number(offset));
    if (!encoder->files[SIGNAL_MAIN].error)
        show(encoder, &encoder->raw);
    return 0;
}

static int write_offset(void *owner, struct request *request)
{
    return store_offset(owner, request, request->value.number);
}

static int write_step(void *owner, struct request *request)
{
    (void)owner;
    if (request->value.number == 0)
        return fail(&request->failure, EINVAL, "the step cannot be 0");
    return setting_accept(request);
}

/* The hardware's count is set where it can be, so that its other users agree. */
static int write_setposition(void *owner, struct request *request)
{
    struct signal *encoder = owner;
    const double position = request->value.number;

    if (signal_check_online(encoder, &request->failure))
        return request->failure.code;
    if (!encoder->point.driver->write)
        return store_offset(encoder, request,
                            number_add(position, -scaled(encoder, &encoder->raw)));

    const struct value count =
        value_of_number(number_add(position, -file_number(&encoder->files[OFFSET])) /
                        file_number(&encoder->files[STEP]));
    signal_write(encoder, &count, false, false);
    return activity_park(&encoder->activity, ACTIVITY_ENDED, request);
}

static const struct attribute ENCODER_FILES[] = {
    SIGNAL_STATUS_ROW,
    [SIGNAL_MAIN] = {"position", TYPE_NUMBER, ATTR_READING | ATTR_SNAPSHOT, UNITS_OF_DEVICE,
                     .help = "step x count + offset"},
    SIGNAL_WRITE_ROWS,
    [UNITS] = {"units", TYPE_TEXT, ATTR_FIXED | ATTR_EMPTY_OK, .help = "the unit of its position"},
    [STEP] = {"step", TYPE_NUMBER, ATTR_FIXED, UNITS_OF_DEVICE,
              "the size of one count; may be negative", write_step, .initial = 1},
    [OFFSET] = {"offset", TYPE_NUMBER, ATTR_SETTING | ATTR_STAFF, UNITS_OF_DEVICE,
                "the position at count 0", .write = write_offset},
    [SETPOSITION] = {"setposition", TYPE_NUMBER, ATTR_ACTION | ATTR_STAFF, UNITS_OF_DEVICE,
                     "call the present place this", .write = write_setposition},
};

static void build(struct spec *spec)
{
    static const struct part_type PART = {SIGNAL_PART(ENCODER_FILES)};
    static const struct signal_kind KIND = {"encoder", &PART, POINT_ENCODER, 0.2, show};
    struct signal *encoder = signal_new(spec, &KIND);

    if (!encoder)
        return;
    encoder->device->units = &encoder->files[UNITS];
    signal_bind(encoder, spec);
}

const struct section_type ENCODER_SECTION = {"encoder", STAGE_DEVICES, build};
