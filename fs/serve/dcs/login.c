/* Checking "gtos_client_is_gui USER SECRET HOST DISPLAY" against the users file, read each time. */
#include <stdlib.h>
#include <string.h>

#include "fs/serve/dcs/gui.h"
#include "proto/dcs/users.h"
#include "proto/link/pool.h"
#include "proto/text/textfile.h"

enum {
    USER,
    SECRET,
    HOST,
    DISPLAY,
    CREDENTIAL_COUNT
};

struct login {
    /* The control thread's. Each is NULL once it has gone. */
    struct gui_server *server;
    struct gui_client *client;

    /* The pool's. */
    char *path;
    char *credentials;
    struct dcs_message message;
    struct dcs_user user;
    struct failure failure;
};

static int find_user(const char *path, const char *name, struct dcs_user *user,
                     struct failure *failure)
{
    struct buffer text = {0};
    const bool failed = textfile_read(path, DCS_USERS_FILE_MAX, &text, failure) ||
                        dcs_users_find(text.data, name, user, failure);

    buffer_free(&text);
    return failed ? failure_about(failure, path) : 0;
}

int login_check_file(const char *path, struct failure *failure)
{
    struct dcs_user user;

    return find_user(path, "", &user, failure);
}

static void check(void *owner)
{
    struct login *login = owner;
    const struct dcs_message *message = &login->message;

    if (strcmp(message->verb, "client_is_gui") != 0 || message->count < CREDENTIAL_COUNT)
        failure_set(&login->failure, EINVAL, "its first message is no login");
    else if (!find_user(login->path, message->argument[USER], &login->user, &login->failure) &&
             !dcs_user_has_secret(&login->user, message->argument[SECRET]))
        failure_set(&login->failure, EACCES, "the user '%.40s' is unknown, or the secret is wrong",
                    message->argument[USER]);
}

static void copy_word(char *to, size_t size, const char *word)
{
    snprintf(to, size, "%s", dcs_name_is_valid(word) ? word : "unknown");
}

static void admit(const struct login *login)
{
    struct gui_client *client = login->client;
    struct caller *caller = &client->peer.session->caller;

    caller->logged_in = true;
    caller->staff = login->user.is_staff;
    copy_word(caller->user, sizeof caller->user, login->message.argument[USER]);
    copy_word(client->host, sizeof client->host, login->message.argument[HOST]);
    copy_word(client->display, sizeof client->display, login->message.argument[DISPLAY]);
    client_admit(client);
}

static void check_next(struct gui_server *server);

static void checked(void *owner)
{
    struct login *login = owner;

    if (login->server) {
        login->server->login = NULL;
        check_next(login->server);
    }
    if (login->client && login->failure.code)
        client_refuse(login->client, login->failure.text);
    else if (login->client)
        admit(login);
    dcs_message_free(&login->message);
    free(login->credentials);
    free(login->path);
    free(login);
}

static void check_next(struct gui_server *server)
{
    if (server->login || list_empty(&server->waiting))
        return;

    struct gui_client *client =
        CONTAINER_OF(list_pop(&server->waiting), struct gui_client, waiting);
    struct login *login = memory_new(1, sizeof *login);

    *login = (struct login){server, client, text_copy(server->users_path), client->credentials,
                            .message = dcs_message_parse(client->credentials, "gtos_")};
    client->credentials = NULL;
    server->login = login;
    pool_run(check, checked, login);
}

void login_begin(struct gui_client *client, const char *credentials)
{
    client->credentials = text_copy(credentials);
    list_append(&client->server->waiting, &client->waiting);
    check_next(client->server);
}

void login_forget(struct gui_client *client)
{
    struct login *login = client->server->login;

    if (login && login->client == client)
        login->client = NULL;
    list_remove(&client->waiting);
    free(client->credentials);
}

void logins_close(struct gui_server *server)
{
    if (server->login)
        server->login->server = NULL;
    server->login = NULL;
}
