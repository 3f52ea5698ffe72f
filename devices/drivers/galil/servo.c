/* The gains of the controller's own servo loop. */
#include <stdlib.h>

#include "devices/core/request.h"
#include "devices/drivers/galil/axis.h"
#include "proto/text/words.h"

enum {
    KP,
    KI,
    KD,
    GAIN_COUNT
};

static const char *const COMMANDS[GAIN_COUNT] = {[KP] = "KP", [KI] = "KI", [KD] = "KD"};

struct galil_servo {
    struct galil_axis *axis;
    struct file *files;
    bool is_set[GAIN_COUNT]; /* by the user, so it is sent again on each connection */
    double wanted[GAIN_COUNT];
};

static void add_setting(const struct galil_servo *servo, struct dialogue *dialogue, size_t gain,
                        double value)
{
    dialogue_add(dialogue, EXPECT_PROMPT, "%s%c=%.4f", COMMANDS[gain], servo->axis->letter, value);
}

static void add_query(const struct galil_servo *servo, struct dialogue *dialogue, size_t gain)
{
    dialogue_add(dialogue, EXPECT_NUMBER, "MG _%s%c", COMMANDS[gain], servo->axis->letter);
}

void galil_servo_add_turns(const struct galil_servo *servo, struct dialogue *dialogue)
{
    for (size_t gain = 0; gain < GAIN_COUNT; gain++) {
        if (servo->is_set[gain])
            add_setting(servo, dialogue, gain, servo->wanted[gain]);
    }
    for (size_t gain = 0; gain < GAIN_COUNT; gain++)
        add_query(servo, dialogue, gain);
}

void galil_servo_take_answers(struct galil_servo *servo, const struct dialogue *dialogue)
{
    const struct turn *answers = &dialogue->turns[dialogue->count - GAIN_COUNT];

    for (size_t gain = 0; gain < GAIN_COUNT; gain++)
        publish_number(&servo->files[gain], answers[gain].number);
}

void galil_servo_hide(struct galil_servo *servo, bool hidden)
{
    for (size_t gain = 0; gain < GAIN_COUNT; gain++)
        file_hide(&servo->files[gain], hidden);
}

void galil_servo_lose(struct galil_servo *servo)
{
    for (size_t gain = 0; gain < GAIN_COUNT; gain++)
        publish_failure(&servo->files[gain], EHOSTDOWN);
}

static size_t gain_named_by(const struct turn *turn)
{
    size_t gain = 0;

    while (gain < KD && !text_starts_with(turn->command, COMMANDS[gain]))
        gain++;
    return gain;
}

static void keep_gain(struct galil_servo *servo, size_t gain, double taken, struct request *request)
{
    struct file *file = &servo->files[gain];

    /* Saving notes what is overridden, which is the key's value and not the controller's. */
    if (file->configured)
        publish_number(file, servo->wanted[gain]);
    if (request)
        setting_store(request, file, value_of_number(taken));
    else
        setting_store_lazily(file, value_of_number(taken));
    servo->is_set[gain] = true;
    servo->wanted[gain] = taken;
}

static void take_gain(struct dialogue *dialogue, const struct failure *failure)
{
    if (!failure)
        keep_gain(dialogue->owner, gain_named_by(dialogue->turns), dialogue_last(dialogue)->number,
                  dialogue_request(dialogue));
}

static int write_gain(void *owner, struct request *request)
{
    struct galil_servo *servo = owner;
    const size_t gain = (size_t)(request->file - servo->files);

    if (request->configuring) {
        servo->is_set[gain] = true;
        servo->wanted[gain] = request->value.number;
        return setting_accept(request);
    }

    struct dialogue *dialogue =
        dialogue_new(&servo->axis->indexer.speaker, LINK_COMMAND, take_gain, servo);
    add_setting(servo, dialogue, gain, request->value.number);
    add_query(servo, dialogue, gain);
    return dialogue_begin_for(dialogue, request);
}

enum {
    GAIN = ATTR_SETTING | ATTR_MEASURED | ATTR_PARKS | ATTR_STAFF
};

/* The ranges differ between models, so the controller is the judge. */
#define GAIN_ROW(name, text)                                                                       \
    {                                                                                              \
        name, TYPE_NUMBER, GAIN, .help = (text), .write = write_gain, .most = 1e6                  \
    }

static const struct attribute SERVO_FILES[GAIN_COUNT] = {
    [KP] = GAIN_ROW("kp", "the proportional gain of the controller's own loop"),
    [KI] = GAIN_ROW("ki", "its integral gain"),
    [KD] = GAIN_ROW("kd", "its derivative gain"),
};

struct galil_servo *galil_servo_attach(struct galil_axis *axis, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(SERVO_FILES), .destroy = free};
    struct galil_servo *servo = memory_new(1, sizeof *servo);

    servo->axis = axis;
    servo->files = spec_add_part(spec, axis->indexer.device, "servo", &PART, servo)->files;
    return servo;
}
