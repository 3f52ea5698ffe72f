/* Operations: each run has a handle, under which its output and its end are reported. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/common.h"
#include "devices/core/stream.h"
#include "fs/serve/dcs/desk.h"
#include "proto/text/textfile.h"

static void pass_on_output(void *owner)
{
    struct offer *offer = owner;
    struct buffer lines = {0};

    stream_take(offer->output, &lines);

    char *rest = lines.data;
    for (const char *line = textfile_next_line(&rest); line && offer->handle;
         line = textfile_next_line(&rest))
        desk_tell(offer->desk, "operation_update %s %s %s", offer->name, offer->handle,
                  text_skip_words(line, 1));
    buffer_free(&lines);
}

void operation_offer_open(struct offer *offer)
{
    offer->output = stream_open(device_file(offer->device, "output"), pass_on_output, offer);
    pass_on_output(offer);
}

/* DCSS would not know what to make of a run that it did not ask for; a GUI is told of all. */
void operation_offer_began(struct offer *offer)
{
    struct desk *desk = offer->desk;

    if (!offer->handle && desk->is_dcss)
        offer->handle = text_format("0.%lu", ++desk->last_handle);
    if (desk->is_dcss)
        desk_tell(desk, "start_operation %s %s %s", offer->name, offer->handle,
                  offer->arguments ? offer->arguments
                                   : file_text(device_file(offer->device, "arguments")));
    else if (offer->handle)
        desk_tell_beamfs(desk, "start_operation %s %s", offer->name, offer->handle);
}

static void drop_handle(struct offer *offer)
{
    free(offer->handle);
    offer->handle = NULL;
}

void operation_offer_ended(struct offer *offer)
{
    const char *outcome = offer_outcome(offer);
    const char *reply = file_text(device_file(offer->device, "reply"));

    pass_on_output(offer);
    if (offer->handle)
        desk_tell(offer->desk, "operation_completed %s %s %s %s", offer->name, offer->handle,
                  outcome, dcs_status_code(outcome) ? device_error(offer->device) : reply);
    drop_handle(offer);
}

/* An operation splits its text as a shell does. */
static void add_quoted(const char *word, struct buffer *out)
{
    const bool is_plain = *word && !strpbrk(word, " '\"\\");

    buffer_add_text(out, is_plain ? "" : "'");
    for (; *word; word++) {
        if (*word == '\'')
            buffer_add_text(out, "'\"'\"'");
        else
            buffer_add_char(out, *word);
    }
    buffer_add_text(out, is_plain ? " " : "' ");
}

static void run_ended(struct chore *chore)
{
    if (chore->failure && !chore->has_begun)
        peer_send(chore->peer, "operation_completed %s %s %s", chore->offer->name, chore->note,
                  chore_complain(chore).text);
}

static bool is_honest(const struct peer *peer, const char *handle)
{
    char own[32];

    snprintf(own, sizeof own, "%ld.", peer->id);
    return dcs_name_is_valid(handle) && (!peer->desk->is_dcss || text_starts_with(handle, own));
}

static void run(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    struct chore *chore = chore_new(peer, offer, run_ended);
    const bool is_free = !offer->is_busy;
    struct buffer text = {0};

    for (size_t i = 2; i < message->count; i++)
        add_quoted(message->argument[i], &text);
    chore->note = text_copy(message->argument[1]);
    if (is_free)
        offer->handle = text_copy(chore->note);
    offer->arguments = dcs_rest(message, 2);
    if (chore_write(chore, offer->device, "run", buffer_text(&text)) && is_free)
        drop_handle(offer);
    offer->arguments = NULL;
    buffer_free(&text);
}

void take_start_operation(struct peer *peer, struct offer *offer, const struct dcs_message *message)
{
    const char *handle = dcs_argument(message, 1);

    if (is_honest(peer, handle))
        run(peer, offer, message);
    else
        peer_send(peer, "operation_completed %s %s not_honest_client", offer->name,
                  dcs_name_is_valid(handle) ? handle : "{}");
}
