/* The requests that a GUI makes of DCSS, and DCSS of a hardware server. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fs/serve/dcs/desk.h"
#include "proto/text/number.h"

/* Another beamfs pings once in each of its time-outs. */
static const double PINGS_MISSED_MAX = 3;

/* Sets of types. */
enum {
    MOTORS = 1 << DCS_REAL_MOTOR | 1 << DCS_PSEUDO_MOTOR,
    CHAMBERS = 1 << DCS_ION_CHAMBER,
    SHUTTERS = 1 << DCS_SHUTTER,
    OPERATIONS = 1 << DCS_OPERATION,
    ENCODERS = 1 << DCS_ENCODER,
    STRINGS = 1 << DCS_STRING | 1 << DCS_RUN | 1 << DCS_RUNS,
};

static void refuse_move(struct peer *peer, const struct offer *offer, const char *word)
{
    peer_send(peer, "motor_move_completed %s %f %s", offer->name, file_number(offer->device->main),
              word);
}

/* A move that began is reported by its offer. */
static void move_ended(struct chore *chore)
{
    if (chore->failure && !chore->has_begun)
        refuse_move(chore->peer, chore->offer, chore_complain(chore).text);
}

static void take_move(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    if (peer->wrong_speed == offer)
        refuse_move(peer, offer, "speed_refused");
    else
        chore_write(chore_new(peer, offer, move_ended), offer->device, "moveto",
                    dcs_rest(message, 1));
    peer->wrong_speed = NULL;
}

static void take_oscillation(struct peer *peer, struct offer *offer,
                             const struct dcs_message *message)
{
    const char *name = dcs_argument(message, 1);
    const struct offer *shutter = offer_find(peer->desk, name);

    if (message->count != 4 || (!shutter && strcmp(name, "NULL") != 0)) {
        refuse_move(peer, offer, "invalid_argument");
        return;
    }

    char *text = text_format("%s %s", dcs_rest(message, 2), shutter ? shutter->device->name : "");
    chore_write(chore_new(peer, offer, move_ended), offer->device, "oscillate", text);
    free(text);
}

static void take_halt(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    (void)message;
    chore_write(chore_new(peer, offer, NULL), offer->device,
                dcs_type_is_motor(offer->type) ? "halt" : "stop", "1");
}

static void take_stop_operation(struct peer *peer, struct offer *offer,
                                const struct dcs_message *message)
{
    if (peer->desk->is_dcss)
        desk_tell(peer->desk, "stop_operation %s", offer->name);
    take_halt(peer, offer, message);
}

static void position_was_set(struct chore *chore)
{
    if (!chore->failure)
        offer_introduce(chore->offer, NULL);
    else if (chore->peer && chore->peer->is_beamfs)
        refuse_move(chore->peer, chore->offer, chore_complain(chore).text);
    else
        chore_complain(chore);
}

static void take_position(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    chore_write(chore_new(peer, offer, position_was_set), offer->device, "setposition",
                dcs_rest(message, 1));
}

/* DCSS takes whole turns off a circle, which an actuator in circle mode has done already. */
static void take_correction(struct peer *peer, struct offer *offer,
                            const struct dcs_message *message)
{
    double change = 0;

    if (!number_parse(dcs_argument(message, 1), &change) ||
        (file_flag(device_file(offer->device, "circle")) && fmod(change, 360) == 0))
        return;
    chore_write(chore_new(peer, offer, position_was_set), offer->device, "setposition",
                number_format(number_add(file_number(offer->device->main), change)).text);
}

/* A change has been reported by the offer, but every request is owed one report. */
static void value_was_set(struct chore *chore)
{
    struct offer *offer = chore->offer;
    struct buffer value = {0};

    file_render(offer->device->main, &value);
    if (chore->failure && offer->type == DCS_SHUTTER)
        peer_send(chore->peer, "report_shutter_state %s %s %s", offer->name,
                  offer->device->main->error ? "unknown" : value.data, chore_complain(chore).text);
    else if (chore->failure)
        peer_send(chore->peer, "set_string_completed %s %s %s", offer->name,
                  chore_complain(chore).text, buffer_text(&value));
    else if (file_version(offer->device->main) == chore->version)
        offer_report_value(offer);
    buffer_free(&value);
}

static void take_value(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    struct chore *chore = chore_new(peer, offer, value_was_set);
    char *text = text_copy(dcs_rest(message, 1));

    dcs_defuse(text);
    chore->version = file_version(offer->device->main);
    chore_write(chore, offer->device, file_attribute(offer->device->main)->name, text);
    free(text);
}

static void take_get_encoder(struct peer *peer, struct offer *offer,
                             const struct dcs_message *message)
{
    (void)message;
    if (offer->is_offline)
        peer_send(peer, "get_encoder_completed %s 0 no_hw_host_%s", offer->name, offer->server);
    else
        peer_send(peer, "get_encoder_completed %s %s normal", offer->name,
                  number_format(file_number(offer->device->main)).text);
}

static void encoder_was_set(struct chore *chore)
{
    const struct number_text position = number_format(file_number(chore->offer->device->main));

    if (chore->failure)
        peer_send(chore->peer, "set_encoder_completed %s %s %s", chore->offer->name, position.text,
                  chore_complain(chore).text);
    else
        desk_tell(chore->desk, "set_encoder_completed %s %s normal", chore->offer->name,
                  position.text);
}

static void take_set_encoder(struct peer *peer, struct offer *offer,
                             const struct dcs_message *message)
{
    chore_write(chore_new(peer, offer, encoder_was_set), offer->device, "setposition",
                dcs_rest(message, 1));
}

struct verb {
    const char *name;
    unsigned types;
    void (*take)(struct peer *peer, struct offer *offer, const struct dcs_message *message);
    const char *completion; /* what a caller waits for, even about a device that is not there */
    const char *filler;     /* before its status; NULL for the request's second argument */
};

static void take_for_offer(struct peer *peer, const struct verb *verb,
                           const struct dcs_message *message)
{
    const char *name = dcs_argument(message, 0);
    struct offer *offer = offer_find(peer->desk, name);

    if (offer && (verb->types & 1U << offer->type)) {
        verb->take(peer, offer, message);
        return;
    }
    peer_send(peer, "log error %s %s: there is no such device '%.60s'", peer->desk->sender,
              verb->name, name);
    if (verb->completion && dcs_name_is_valid(name))
        peer_send(peer, "%s %s %s no_such_device", verb->completion, name,
                  verb->filler ? verb->filler : dcs_argument(message, 1));
}

static bool take_device_request(struct peer *peer, const struct dcs_message *message)
{
    static const struct verb VERBS[] = {
        {"start_motor_move", MOTORS, take_move, "motor_move_completed", "0"},
        {"start_oscillation", MOTORS, take_oscillation, "motor_move_completed", "0"},
        {"abort_motor_move", MOTORS, .take = take_halt},
        {"set_motor_position", MOTORS, .take = take_position},
        {"correct_motor_position", MOTORS, .take = take_correction},
        {"configure_device", MOTORS, .take = take_configure},
        {"configure_real_motor", MOTORS, .take = take_configure},
        {"configure_pseudo_motor", MOTORS, .take = take_configure},
        {"set_shutter_state", SHUTTERS, take_value, "report_shutter_state", "unknown"},
        {"set_string", STRINGS, take_value, "set_string_completed", ""},
        {"configure_run", STRINGS, .take = take_value},
        {"get_encoder", ENCODERS, take_get_encoder, "get_encoder_completed", "0"},
        {"set_encoder", ENCODERS, take_set_encoder, "set_encoder_completed", "0"},
        {"start_operation", OPERATIONS, take_start_operation, .completion = "operation_completed"},
        {"stop_operation", OPERATIONS, .take = take_stop_operation},
        {"beamfs_stop_counting", CHAMBERS, .take = take_halt},
    };

    for (size_t i = 0; i < COUNT_OF(VERBS); i++) {
        if (strcmp(VERBS[i].name, message->verb) == 0) {
            take_for_offer(peer, &VERBS[i], message);
            return true;
        }
    }
    return false;
}

static void drop_silent_peer(void *owner)
{
    const struct peer *peer = owner;

    session_drop(peer->session, "it has fallen silent");
}

static void take_ping(struct peer *peer, const struct dcs_message *message)
{
    double period = 0;

    if (number_parse(dcs_argument(message, 0), &period) && period > 0)
        timer_start(&peer->silence, PINGS_MISSED_MAX * fmin(period, 3600), drop_silent_peer, peer);
    peer_send(peer, "beamfs_pong");
}

static void take_hello(struct peer *peer)
{
    peer->is_beamfs = true;
    LIST_EACH (node, &peer->desk->offers) {
        struct offer *offer = offer_of(node);

        /* It takes longer strings than DCSS does. */
        if (!peer->desk->is_dcss && offer->type == DCS_STRING)
            offer_introduce(offer, peer);
        offer_introduce_to_beamfs(offer, peer);
    }
    peer_send(peer, "beamfs_ready");
}

bool peer_take_request(struct peer *peer, const struct dcs_message *message)
{
    const char *verb = message->verb;

    if (!message->has_prefix)
        return false;
    if (strcmp(verb, "abort_all") == 0)
        chore_write(chore_new(peer, NULL, NULL), system_device(), "abort",
                    strcmp(dcs_argument(message, 0), "hard") == 0 ? "hard" : "soft");
    else if (strcmp(verb, "read_ion_chambers") == 0)
        take_read_ion_chambers(peer, message);
    else if (strcmp(verb, "beamfs_ping") == 0)
        take_ping(peer, message);
    else if (strcmp(verb, "beamfs_hello") == 0)
        take_hello(peer);
    else
        return take_device_request(peer, message);
    return true;
}
