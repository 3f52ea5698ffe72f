/* Writes on behalf of peers, and DCS's words for how they failed. */
#include <stdlib.h>
#include <string.h>

#include "fs/serve/dcs/desk.h"

void peer_complain(struct peer *peer, const char *subject, const struct failure *failure)
{
    const char *rule = dcs_rule_in(failure->text);

    if (peer && rule)
        peer_send(peer, "log error %s %s permit check failed: %s", peer->desk->sender, subject,
                  rule);
    else if (peer)
        peer_send(peer, "log error %s %s: %s", peer->desk->sender, subject, failure->text);
}

static const char *word_for(const struct failure *failure, const struct offer *offer)
{
    const char *rule = dcs_rule_in(failure->text);

    switch (failure->code) {
    case EPERM:
        return rule ? rule : "locked";
    case EACCES:
        return rule ? rule : "no_permission";
    case EBUSY:
        return offer && dcs_type_is_motor(offer->type) ? "moving" : "busy";
    case ECANCELED:
        return "aborted";
    case EINVAL:
        return "invalid_argument";
    case EHOSTDOWN:
        return "hardware_offline";
    default:
        return "failed";
    }
}

struct status_word chore_complain(const struct chore *chore)
{
    const struct failure *failure = chore->failure;
    const struct offer *offer = chore->offer;
    struct status_word word;

    if (failure->code != ECANCELED)
        peer_complain(chore->peer, offer ? offer->name : chore->path, failure);
    if (offer && failure->code == EHOSTDOWN && chore->desk->is_dcss &&
        dcs_type_is_motor(offer->type) && strcmp(chore->path, "moveto") != 0)
        peer_send(chore->peer, "no_hardware_host %s", offer->name);
    if (offer && failure->code == ERANGE)
        snprintf(word.text, sizeof word.text, "%.60s_sw_limit", offer->name);
    else if (offer && failure->code == EHOSTDOWN && offer->type != DCS_ION_CHAMBER)
        snprintf(word.text, sizeof word.text, "no_hw_host_%.60s", offer->server);
    else
        snprintf(word.text, sizeof word.text, "%s", word_for(failure, offer));
    return word;
}

void chore_free(struct chore *chore)
{
    list_remove(&chore->node);
    errand_forget(chore->errand);
    if (chore->peer)
        chore->peer->chore_count--;
    free(chore->note);
    free(chore);
}

static void conclude(void *owner, const struct failure *failure)
{
    struct chore *chore = owner;

    chore->failure = failure;
    chore->has_begun = chore->errand && errand_request(chore->errand)->was_parked;
    if (chore->ended)
        chore->ended(chore);
    else if (failure)
        chore_complain(chore);
    chore_free(chore);
}

struct chore *chore_new(struct peer *peer, struct offer *offer, void (*ended)(struct chore *chore))
{
    struct chore *chore = memory_new(1, sizeof *chore);

    *chore = (struct chore){.desk = peer->desk, .peer = peer, .offer = offer, .ended = ended};
    peer->chore_count++;
    list_append(&peer->desk->chores, &chore->node);
    return chore;
}

int chore_write(struct chore *chore, struct device *device, const char *path, const char *text)
{
    struct file *file = device_file(device, path);
    struct failure failure;

    chore->path = path;
    if (!file) {
        failure_set(&failure, ENOTSUP, "it has no %s", path);
    } else if (chore->peer->chore_count > PEER_CHORES_MAX &&
               !(file_attribute(file)->flags & ATTR_STOP)) {
        failure_set(&failure, EBUSY, "over %d requests are under way", PEER_CHORES_MAX);
    } else {
        chore->errand = errand_write(&chore->peer->session->caller, file, text, conclude, chore);
        errand_mask(chore->errand, dcs_mask_private);
        return errand_request(chore->errand)->failure.code;
    }
    conclude(chore, &failure);
    return failure.code;
}
