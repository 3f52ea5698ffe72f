/* driver = dcss: beamfs logs in to a DCSS as one more GUI. */
#include "devices/drivers/dcs/dcss.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "devices/core/request.h"
#include "devices/drivers/list.h"
#include "proto/text/number.h"
#include "proto/text/textfile.h"

enum {
    SECRET_FILE_MAX = 4096
};

enum {
    USER,
    SECRET_FILE,
    HOST,
    DISPLAY,
    DISCOVER,
    PREFIX,
    ACTIVE,
    FORCE_ACTIVE,
    STAFF
};

struct dcss {
    struct remote remote;
    struct catalogue catalogue;
    struct file *files;
    char *login;
    bool asks_at_login;
    struct list asking; /* requests to become active or passive */
    bool asked_for;
};

static struct dcss *dcss_of(struct remote *remote)
{
    return CONTAINER_OF(remote, struct dcss, remote);
}

/* One class for all, so that nothing overtakes: no message waits for a reply here. */
static void send_bytes(const struct remote *remote, const struct buffer *frame, bool is_secret)
{
    link_send(remote->controller->link, &(struct link_message){frame->data, frame->length,
                                                               LINK_NEXT, .is_secret = is_secret});
}

static void write_frame(struct remote *remote, const struct buffer *frame)
{
    send_bytes(remote, frame, false);
}

static void log_in(const struct dcss *self)
{
    struct buffer frame = {0};

    dcs_add_frame(&frame, DCS_PROTOCOL_1, self->login);
    send_bytes(&self->remote, &frame, true);
    buffer_free(&frame);
}

static void take_login(struct dcss *self, const struct dcs_message *message)
{
    if (!number_parse_whole(dcs_argument(message, 0), 0, INT_MAX, &self->remote.client_id)) {
        controller_drop(self->remote.controller, "the login gave no client number");
        return;
    }
    catalogue_begin(&self->catalogue);
    if (self->asks_at_login)
        remote_send(&self->remote, "become_master noforce");
}

static void take_role(struct dcss *self, bool is_active)
{
    static const struct failure TAKEN = {EPERM, "another client of DCSS is active"};

    publish_number(&self->files[ACTIVE], is_active);
    requests_finish(&self->asking, is_active == self->asked_for ? NULL : &TAKEN);
}

static bool take(struct remote *remote, const struct dcs_message *message)
{
    struct dcss *self = dcss_of(remote);
    const char *verb = message->verb;

    if (text_starts_with(verb, "configure_"))
        return catalogue_take(&self->catalogue, message);
    if (strcmp(verb, "stoc_send_client_type") == 0) {
        log_in(self);
    } else if (strcmp(verb, "authentication_failed") == 0) {
        controller_drop(remote->controller, "the login of %s was refused",
                        file_text(&self->files[USER]));
    } else if (strcmp(verb, "login_complete") == 0) {
        take_login(self, message);
    } else if (strcmp(verb, "set_permission_level") == 0) {
        remote->may_configure = strcmp(dcs_argument(message, 0), "1") == 0;
        publish_number(&self->files[STAFF], remote->may_configure);
    } else if (strcmp(verb, "become_master") == 0 || strcmp(verb, "become_slave") == 0 ||
               strcmp(verb, "other_master") == 0) {
        take_role(self, strcmp(verb, "become_master") == 0);
    } else if (strcmp(verb, "dcss_end_update_all_device") == 0 && !remote->is_beamfs) {
        remote_ready(remote);
    } else if (strcmp(verb, "log") == 0 && !remote->controller->online &&
               text_starts_with(dcs_rest(message, 0), "note server beamfs ")) {
        remote_meet_beamfs(remote);
    }
    return false;
}

static int ask_for_role(struct dcss *self, struct request *request, bool active, const char *how)
{
    if (controller_check_online(self->remote.controller, &request->failure))
        return request->failure.code;
    if (!list_empty(&self->asking))
        return fail(&request->failure, EBUSY, "an earlier request has not been answered");
    self->asked_for = active;
    remote_send(&self->remote, "become_%s", how);
    return request_park(request, &self->asking, NULL, NULL);
}

static int write_active(void *owner, struct request *request)
{
    struct dcss *self = owner;
    const bool active = request->value.number != 0;

    if (!request->configuring)
        return ask_for_role(self, request, active, active ? "master noforce" : "slave");
    self->asks_at_login = active;
    return 0;
}

static int write_force_active(void *owner, struct request *request)
{
    return ask_for_role(owner, request, true, "master force");
}

static int check_word(const char *text, struct failure *failure)
{
    if (!*text || *text_skip_words(text, 1) || strpbrk(text, "{}"))
        return fail(failure, EINVAL, "it must be one word");
    return dcs_check_text(text, failure);
}

static int write_word(void *owner, struct request *request)
{
    (void)owner;
    if (check_word(request->text, &request->failure))
        return request->failure.code;
    return setting_accept(request);
}

static const struct attribute DCSS_FILES[] = {
    [USER] = {"user", TYPE_TEXT, ATTR_FIXED, .help = "who logs in", .write = write_word},
    [SECRET_FILE] = {"secret_file", TYPE_TEXT, ATTR_KEY,
                     .help = "a file that holds that user's session id, or secret"},
    [HOST] = {"host", TYPE_TEXT, ATTR_FIXED, .write = write_word,
              .help = "this machine's name, as DCSS looks it up"},
    [DISPLAY] = {"display", TYPE_TEXT, ATTR_FIXED, .write = write_word,
                 .help = "with host, tells DCSS whether this is in the hutch, local or remote"},
    [DISCOVER] = {"discover", TYPE_FLAG, ATTR_KEY, .help = "mount every device that it has",
                  .initial = 1},
    [PREFIX] = {"prefix", TYPE_TEXT, ATTR_KEY, .help = "put before the names of those devices"},
    [ACTIVE] = {"active", TYPE_FLAG, ATTR_READ | ATTR_ACTION | ATTR_KEY, .write = write_active,
                .help = "whether this is DCSS's active client; as a key, ask at each login"},
    [FORCE_ACTIVE] = {"force_active", TYPE_TRIGGER, ATTR_ACTION, .write = write_force_active,
                      .help = "become the active client, even if another is"},
    [STAFF] = {"staff", TYPE_FLAG, ATTR_READ, .help = "whether DCSS counts the user as staff"},
};

static int compose_login(struct dcss *self, const char *path, struct failure *failure)
{
    struct buffer text = {0};
    int error = textfile_read(path, SECRET_FILE_MAX, &text, failure);
    const char *secret = text.data ? text_trim(text.data) : "";

    if (!error)
        error = check_word(secret, failure);
    self->login =
        text_format("gtos_client_is_gui %s %s %s %s", file_text(&self->files[USER]), secret,
                    file_text(&self->files[HOST]), file_text(&self->files[DISPLAY]));
    buffer_free(&text);
    if (!error && strlen(self->login) > dcs_text_room(DCS_PROTOCOL_1))
        return fail(failure, EFBIG, "with user, host and display, it does not fit in a login");
    return error;
}

static void resolve(void *owner, struct spec *spec)
{
    char *path = spec_path(spec, "secret_file");
    struct failure failure;

    if (!path || !spec_find(spec, "user"))
        spec_error(spec, NULL, "%s needs user = NAME and secret_file = PATH", spec->name);
    else if (compose_login(owner, path, &failure))
        spec_error(spec, "secret_file", "secret_file: %s", failure.text);
    free(path);
}

static void stop(void *owner)
{
    struct dcss *self = owner;

    remote_stop(&self->remote);
    requests_finish(&self->asking, &(struct failure){ECANCELED, "beamfs is shutting down"});
}

static void destroy(void *owner)
{
    struct dcss *self = owner;

    buffer_free(&self->catalogue.offline_servers);
    free(self->login);
    free(self);
}

static void attach(struct controller *controller, struct spec *spec)
{
    static const struct part_type PART = {ATTRIBUTES(DCSS_FILES), .resolve = resolve,
                                          .halt = remote_halt,    .reloaded = remote_reloaded,
                                          .stop = stop,           .destroy = destroy};
    static const struct dialect DIALECT = {"gtos_", "stog_", false, write_frame, take, NULL};
    struct dcss *self = memory_new(1, sizeof *self);

    remote_attach(&self->remote, controller, &DIALECT);
    self->files = spec_add_part(spec, controller->device, NULL, &PART, self)->files;
    self->catalogue = (struct catalogue){&self->remote, .discover = &self->files[DISCOVER],
                                         .prefix = &self->files[PREFIX]};
    publish_text(&self->files[HOST], "localhost");
    publish_text(&self->files[DISPLAY], ":0");
}

static void greet(struct controller *controller)
{
    remote_connected(controller->session);
}

static void down(struct controller *controller)
{
    struct dcss *self = dcss_of(controller->session);

    remote_down(controller);
    publish_number(&self->files[ACTIVE], 0);
    requests_finish(&self->asking, &controller->why_offline);
}

static size_t take_bytes(struct controller *controller, const uint8_t *bytes, size_t length)
{
    remote_received(controller->session, bytes, length);
    return length;
}

static const struct protocol PROTOCOL = {
    .defaults.port = DCS_GUI_PORT,
    .timeout = 5,
    .attach = attach,
    .greet = greet,
    .down = down,
    .unasked = take_bytes,
};

const struct driver DCSS_DRIVER = {
    .name = "dcss",
    .protocol = &PROTOCOL,
    .attach_area = dcs_attach_area,
    .attach_axis = dcs_attach_axis,
    .attach_detector = dcs_attach_detector,
    .attach_operation = dcs_attach_operation,
    .attach_point = dcs_attach_point,
};
