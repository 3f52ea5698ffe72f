/* An amplifier as MX expects it: actuators such as NAME_gain, which take the SR570's codes. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "devices/amplifier/settings.h"
#include "devices/signal/signal.h"
#include "fs/serve/scipe/server.h"
#include "proto/text/number.h"

/* One suffix can end another, so what stands before it must be an amplifier too. */
static struct amplifier *find_member(const char *object, enum sr570_register *target)
{
    const size_t length = strlen(object);

    for (*target = 0; *target < SR570_REGISTER_COUNT; ++*target) {
        const char *suffix = SR570_REGISTERS[*target].scipe_suffix;

        if (length <= strlen(suffix) || strcmp(object + length - strlen(suffix), suffix) != 0)
            continue;

        char *name = text_copy_length(object, length - strlen(suffix));
        struct amplifier *amplifier = amplifier_of(device_find(name));
        free(name);
        if (amplifier)
            return amplifier;
    }
    return NULL;
}

struct device *scipe_find_amplifier(const char *object)
{
    enum sr570_register target = 0;
    const struct amplifier *amplifier = find_member(object, &target);

    return amplifier ? amplifier->device : NULL;
}

static enum sr570_register register_for(const struct scipe_call *call)
{
    enum sr570_register target = 0;

    find_member(call->object, &target);
    return target;
}

/* A vernier would make the gain that the files show untrue, so none can be switched on. */
static int most_allowed(enum sr570_register target)
{
    const bool is_vernier =
        target == SR570_GAIN_UNCALIBRATED || target == SR570_OFFSET_UNCALIBRATED;

    return is_vernier ? 0 : SR570_REGISTERS[target].most;
}

static void reply_number(struct scipe_client *client, int number)
{
    client_reply(client, SCIPE_RESULT, number_format(number).text);
}

static void describe(struct scipe_client *client, const struct scipe_call *call)
{
    char *text =
        text_format("%s of %s", SR570_REGISTERS[register_for(call)].mnemonic, call->device->name);

    client_reply(client, SCIPE_RESULT, text);
    free(text);
}

static void read_dim(struct scipe_client *client, const struct scipe_call *call)
{
    (void)call;
    reply_number(client, 1);
}

static void read_lower_limit(struct scipe_client *client, const struct scipe_call *call)
{
    reply_number(client, SR570_REGISTERS[register_for(call)].least);
}

static void read_upper_limit(struct scipe_client *client, const struct scipe_call *call)
{
    reply_number(client, most_allowed(register_for(call)));
}

static void read_status(struct scipe_client *client, const struct scipe_call *call)
{
    const struct amplifier *amplifier = amplifier_of(call->device);
    const bool is_idle = file_number(&amplifier->files[AMPLIFIER_STATUS]) == SIGNAL_IDLE;

    if (amplifier->online)
        client_reply_status(client, is_idle ? SCIPE_NOT_MOVING : SCIPE_MOVING);
    else
        client_reply_status(client, SCIPE_ACTUATOR_FAULT);
}

static void read_code(struct scipe_client *client, const struct scipe_call *call)
{
    const struct amplifier *amplifier = amplifier_of(call->device);
    struct failure failure;

    if (amplifier_check_online(amplifier, &failure))
        client_reply_failure(client, &failure);
    else
        reply_number(client, amplifier->settings.code[register_for(call)]);
}

static void refuse_code(struct scipe_client *client, enum sr570_register target, long code)
{
    const int least = SR570_REGISTERS[target].least;
    const enum scipe_code limit = code < least ? SCIPE_BELOW_LIMIT : SCIPE_ABOVE_LIMIT;
    char *text = text_format("it runs from %d to %d", least, most_allowed(target));

    client_reply_beyond_limit(client, limit, text);
    free(text);
}

/* Writes the file that the register is part of, so that the model's rules apply. */
static void queue_code(struct scipe_client *client, const struct amplifier *amplifier,
                       enum sr570_register target, int code)
{
    const enum amplifier_file index = amplifier_file_of(target);
    struct file *file = &amplifier->files[index];
    struct sr570_settings wanted = amplifier->settings;
    struct buffer text = {0};

    wanted.code[target] = target == SR570_CLEAR_OVERLOAD ? 1 : code;

    const struct value value = value_of_number(amplifier_decode(&wanted, index));
    attribute_render(file_attribute(file), &value, &text);
    client_queue_write(client, file, buffer_text(&text));
    buffer_free(&text);
}

static void write_code(struct scipe_client *client, const struct scipe_call *call)
{
    const enum sr570_register target = register_for(call);
    long code = 0;

    if (!number_parse_whole(call->arguments, LONG_MIN, LONG_MAX, &code))
        client_reply(client, SCIPE_BAD_COMMAND, "it takes one whole number");
    else if (code < SR570_REGISTERS[target].least || code > most_allowed(target))
        refuse_code(client, target, code);
    else
        queue_code(client, amplifier_of(call->device), target, (int)code);
}

/* A setting changes in one step, so there is never anything to halt. */
static void halt(struct scipe_client *client, const struct scipe_call *call)
{
    (void)call;
    client_reply(client, SCIPE_OK, "");
}

const struct scipe_verb SCIPE_AMPLIFIER_VERBS[] = {
    {"position", read_code, NULL, false},
    {"movenow", write_code, NULL, true},
    {"status", read_status, NULL, false},
    {"desc", describe, NULL, false},
    {"dim", read_dim, NULL, false},
    {"halt", halt, NULL, true},
    {"upperlimit", read_upper_limit, NULL, false},
    {"lowerlimit", read_lower_limit, NULL, false},
    {0},
};
