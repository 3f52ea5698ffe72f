/* Binary inputs and outputs. */
#include "devices/core/permit.h"
#include "devices/signal/signal.h"

/* An input may be a door switch in an interlock, so it is read often. */
#define INPUT_POLL_SECONDS 0.1
#define OUTPUT_POLL_SECONDS 0.5

/* The key `invert` is the last row of both tables. */
static bool is_inverted(const struct signal *signal)
{
    return file_flag(&signal->files[signal->kind->part->count - 1]);
}

static void show(struct signal *signal, const struct value *raw)
{
    publish_number(&signal->files[SIGNAL_MAIN], (raw->number != 0) != is_inverted(signal));
}

static int write_state(void *owner, struct request *request)
{
    struct signal *output = owner;
    const struct value raw = value_of_number((request->value.number != 0) != is_inverted(output));

    if (permit_check(output->device, &request->failure) ||
        signal_check_online(output, &request->failure))
        return request->failure.code;
    signal_write(output, &raw, true, request->switches_off);
    return activity_park(&output->activity, ACTIVITY_ENDED, request);
}

static const struct attribute INPUT_FILES[] = {
    SIGNAL_STATUS_ROW,
    [SIGNAL_MAIN] = {"state", TYPE_FLAG, ATTR_READING | ATTR_SNAPSHOT, .help = "0 or 1"},
    {"invert", TYPE_FLAG, ATTR_KEY, .help = "the hardware's 0 reads as 1"},
};

static const struct attribute OUTPUT_FILES[] = {
    SIGNAL_STATUS_ROW,
    [SIGNAL_MAIN] = {"state", TYPE_FLAG, ATTR_READING | ATTR_ACTION | ATTR_SNAPSHOT,
                     .help = "0 or 1; a write returns when it is confirmed", .write = write_state},
    SIGNAL_WRITE_ROWS,
    {"invert", TYPE_FLAG, ATTR_KEY, .help = "the hardware's 0 stands for 1"},
};

static void build(struct spec *spec, const struct signal_kind *kind)
{
    struct signal *signal = signal_new(spec, kind);

    if (signal)
        signal_bind(signal, spec);
}

static void build_input(struct spec *spec)
{
    static const struct part_type PART = {SIGNAL_PART(INPUT_FILES)};
    static const struct signal_kind KIND = {"input", &PART, POINT_BIT_IN, INPUT_POLL_SECONDS, show};

    build(spec, &KIND);
}

static void build_output(struct spec *spec)
{
    static const struct part_type PART = {SIGNAL_PART(OUTPUT_FILES)};
    static const struct signal_kind KIND = {"output", &PART, POINT_BIT_OUT, OUTPUT_POLL_SECONDS,
                                            show};

    build(spec, &KIND);
}

const struct section_type INPUT_SECTION = {"input", STAGE_DEVICES, build_input};
const struct section_type OUTPUT_SECTION = {"output", STAGE_DEVICES, build_output};
