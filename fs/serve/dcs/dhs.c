/* [serve dhs]: beamfs calls a DCSS as one of its hardware servers. */
#include <stdlib.h>
#include <string.h>

#include "devices/dcs/describe.h"
#include "fs/serve/dcs/desk.h"
#include "fs/serve/doors.h"
#include "proto/text/log.h"
#include "proto/text/number.h"

static const double QUESTION_SECONDS = 5;

enum {
    NAME,
    PROTOCOL,
    REGISTERED
};

/* One connection. DCSS registers the devices anew on each. */
struct visit {
    struct peer peer;
    struct desk desk;
    struct file *files;
    struct list lacking; /* struct lack */
    size_t registrations;
    bool is_named;
};

/* A registered name that no device answers to. */
struct lack {
    struct list_node node;
    char name[DCS_NAME_MAX + 1];
};

static struct visit *visit_of(struct peer *peer)
{
    return CONTAINER_OF(peer, struct visit, peer);
}

static bool can_serve(enum dcs_type own, enum dcs_type wanted)
{
    if (wanted == DCS_STRING)
        return own == DCS_STRING || own == DCS_RUN || own == DCS_RUNS;
    return own == wanted || (dcs_type_is_motor(own) && dcs_type_is_motor(wanted));
}

static bool offer_as(struct visit *visit, const char *name, enum dcs_type type,
                     const char *device_name, size_t channel)
{
    struct device *device = device_find(device_name);
    struct dcs_entry entry;

    if (!device || !dcs_entry_of(device, channel, &entry))
        return false;

    const bool is_fit = can_serve(entry.type, type);
    entry.type = type;
    dcs_entry_set(&entry, DCS_NAME, name);
    dcs_entry_set(&entry, DCS_SERVER_NAME, visit->desk.sender);
    if (is_fit)
        offer_introduce(offer_add(&visit->desk, &entry, device, channel), &visit->peer);
    dcs_entry_free(&entry);
    return is_fit;
}

static void note_lack(struct visit *visit, const char *name, enum dcs_type type)
{
    struct lack *lack = memory_new(1, sizeof *lack);

    snprintf(lack->name, sizeof lack->name, "%s", name);
    list_append(&visit->lacking, &lack->node);
    log_warning("dhs: DCSS expects the %s %s, and there is no such device", dcs_type_word(type),
                name);
    peer_send(&visit->peer, "log error %s there is no %s %s", visit->desk.sender,
              dcs_type_word(type), name);
}

/* The hardware name picks the device; an ion chamber's counter and channel do. Else the name. */
static void take_registration(struct visit *visit, enum dcs_type type,
                              const struct dcs_message *message)
{
    const char *name = dcs_argument(message, 0);
    const char *address = dcs_argument(message, type == DCS_SHUTTER ? 2 : 1);
    long channel = 0;

    if (!dcs_name_is_valid(name) || type == DCS_SERVER || offer_find(&visit->desk, name) ||
        ++visit->registrations > DEVICE_COUNT_MAX)
        return;
    if (type == DCS_ION_CHAMBER &&
        !number_parse_whole(dcs_argument(message, 2), 0, DCS_CHANNELS_MAX, &channel))
        address = "";
    if (offer_as(visit, name, type, address, (size_t)channel) ||
        offer_as(visit, name, type, name, 0))
        publish_number(&visit->files[REGISTERED], file_number(&visit->files[REGISTERED]) + 1);
    else
        note_lack(visit, name, type);
}

static void tell_lacks(struct visit *visit)
{
    LIST_EACH (node, &visit->lacking)
        peer_send(&visit->peer, "beamfs_offline %s there is no such device",
                  CONTAINER_OF(node, struct lack, node)->name);
}

/* DCSS passes over a message that it does not know; another beamfs answers this one. */
static void answer_question(struct visit *visit)
{
    struct peer *peer = &visit->peer;
    char *answer = text_format("htos_client_is_hardware %s", visit->desk.sender);

    timer_stop(&peer->silence);
    peer_send_frame(peer, DCS_PROTOCOL_1, answer);
    free(answer);
    visit->is_named = true;
    peer->protocol = (enum dcs_protocol)file_number(&visit->files[PROTOCOL]);
    list_append(&visit->desk.peers, &peer->node);
    peer_send(peer, "beamfs_hello");
}

static bool take(struct peer *peer, const struct dcs_message *message)
{
    static const char REGISTER[] = "register_";
    struct visit *visit = visit_of(peer);
    enum dcs_type type = DCS_STRING;

    if (!visit->is_named) {
        if (strcmp(message->verb, "stoc_send_client_type") == 0)
            answer_question(visit);
    } else if (text_starts_with(message->verb, REGISTER) &&
               dcs_type_of_word(message->verb + strlen(REGISTER), &type)) {
        take_registration(visit, type, message);
    } else {
        if (strcmp(message->verb, "beamfs_hello") == 0)
            tell_lacks(visit);
        peer_take_request(peer, message);
    }
    return true;
}

static void receive(void *state, const uint8_t *bytes, size_t length)
{
    struct visit *visit = state;

    dcs_reader_add(&visit->peer.reader, bytes, length);
    peer_read(&visit->peer, take);
}

static void give_up(void *session)
{
    session_close(session);
}

static void *open_visit(void *server, struct session *session)
{
    struct visit *visit = memory_new(1, sizeof *visit);

    visit->files = *(struct file **)server;
    visit->desk = (struct desk){"stoh_", "htos_", .sender = file_text(&visit->files[NAME])};
    visit->peer =
        (struct peer){.desk = &visit->desk, .session = session, .protocol = DCS_PROTOCOL_1};
    timer_start(&visit->peer.silence, QUESTION_SECONDS, give_up, session);
    return visit;
}

/* DCSS tells its callers that their work has failed, so that work must not go on unseen. */
static void close_visit(void *state)
{
    struct visit *visit = state;

    peer_leave(&visit->peer, true);
    desk_close(&visit->desk);
    while (!list_empty(&visit->lacking))
        free(CONTAINER_OF(list_pop(&visit->lacking), struct lack, node));
    publish_number(&visit->files[REGISTERED], 0);
    free(visit);
}

static int write_name(void *owner, struct request *request)
{
    (void)owner;
    if (!dcs_name_is_valid(request->text))
        return fail(&request->failure, EINVAL,
                    "a DCS name is one plain word of at most %d characters", DCS_NAME_MAX);
    return setting_accept(request);
}

static const struct attribute DHS_FILES[] = {
    [NAME] = {"name", TYPE_TEXT, ATTR_FIXED, .help = "its entry of type 3 in DCSS's database",
              .write = write_name},
    [PROTOCOL] = {"protocol", TYPE_INTEGER, ATTR_FIXED, .help = "as in that entry", .initial = 2,
                  .least = 1, .most = 2},
    [REGISTERED] = {"registered", TYPE_INTEGER, ATTR_READ,
                    .help = "how many devices DCSS has asked for and got"},
};

void dhs_door_build(struct spec *spec, const char *folder)
{
    static const struct part_type PART = {ATTRIBUTES(DHS_FILES), .destroy = free};
    static const struct door_protocol DOOR = {
        .name = "dhs",
        .defaults.port = DCS_HARDWARE_PORT,
        .open = open_visit,
        .receive = receive,
        .close = close_visit,
    };
    struct file **files = memory_new(1, sizeof(struct file *));

    if (spec_find(spec, "listen"))
        spec_error(spec, "listen", "a hardware server calls DCSS: write link = tcp://HOST:PORT");
    *files = spec_add_part(spec, system_device(), folder, &PART, files)->files;
    publish_text(&(*files)[NAME], DCS_OWN_SERVER);
    door_add(spec, folder, &DOOR, files);
}
