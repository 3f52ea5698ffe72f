/* Reading ion chambers: one count of several detectors, and one report. */
#include <stdlib.h>
#include <string.h>

#include "fs/serve/dcs/desk.h"
#include "proto/text/number.h"

enum {
    SECONDS,
    REPEAT,
    FIRST_CHAMBER,
    CHAMBERS_MAX = 256
};

/* Repeating faster would fill the log and every peer's queue. */
static const double REPEAT_SECONDS_LEAST = 0.01;

static struct offer *chamber_named(const struct desk *desk, const char *name)
{
    struct offer *offer = offer_find(desk, name);

    return offer && offer->type == DCS_ION_CHAMBER ? offer : NULL;
}

/* DCSS asks only for chambers that it knows, and must hear of no other: it would loop for ever. */
static void add_failure(const struct desk *desk, const struct dcs_message *request,
                        const char *reason, struct buffer *report)
{
    buffer_add_text(report, "report_ion_chambers 0");
    for (size_t i = FIRST_CHAMBER; i < request->count && i < FIRST_CHAMBER + CHAMBERS_MAX; i++) {
        if (chamber_named(desk, request->argument[i]) || !desk->is_dcss)
            buffer_printf(report, " %s", request->argument[i]);
    }
    buffer_printf(report, " %s", reason);
}

static void add_counts(const struct desk *desk, const struct dcs_message *request,
                       struct buffer *report)
{
    buffer_printf(report, "report_ion_chambers %s", request->argument[SECONDS]);
    for (size_t i = FIRST_CHAMBER; i < request->count; i++) {
        const struct offer *offer = chamber_named(desk, request->argument[i]);

        if (offer)
            buffer_printf(report, " %s %s", offer->name, number_format(offer_counts(offer)).text);
    }
}

static void mark(const struct desk *desk, const struct dcs_message *request, bool has_chore)
{
    for (size_t i = FIRST_CHAMBER; i < request->count; i++) {
        struct offer *offer = chamber_named(desk, request->argument[i]);

        if (offer)
            offer->has_chore = has_chore;
    }
}

static void count_ended(struct chore *chore)
{
    struct dcs_message request = dcs_message_parse(chore->note, chore->desk->request_prefix);
    struct buffer report = {0};

    if (chore->failure)
        add_failure(chore->desk, &request, chore_complain(chore).text, &report);
    else
        add_counts(chore->desk, &request, &report);
    if (chore->has_begun) {
        mark(chore->desk, &request, false);
        desk_tell(chore->desk, "%s", report.data);
    } else {
        peer_send(chore->peer, "%s", report.data);
    }
    if (chore->peer && !chore->failure && strcmp(request.argument[REPEAT], "0") != 0)
        take_read_ion_chambers(chore->peer, &request);
    buffer_free(&report);
    dcs_message_free(&request);
}

static bool names_earlier(const struct desk *desk, const struct dcs_message *request, size_t index)
{
    const struct device *device = chamber_named(desk, request->argument[index])->device;

    for (size_t i = FIRST_CHAMBER; i < index; i++) {
        if (chamber_named(desk, request->argument[i])->device == device)
            return true;
    }
    return false;
}

/* Adds what system/acquire takes. Returns NULL, or the word for what is wrong. */
static const char *add_order(const struct desk *desk, const struct dcs_message *request,
                             struct buffer *order)
{
    double seconds = 0;

    if (request->count <= FIRST_CHAMBER || request->count > FIRST_CHAMBER + CHAMBERS_MAX ||
        !number_parse(request->argument[SECONDS], &seconds) || seconds <= 0 ||
        (strcmp(request->argument[REPEAT], "0") != 0 && seconds < REPEAT_SECONDS_LEAST))
        return "invalid_argument";
    buffer_add_text(order, request->argument[SECONDS]);
    for (size_t i = FIRST_CHAMBER; i < request->count; i++) {
        const struct offer *offer = chamber_named(desk, request->argument[i]);

        if (!offer)
            return "no_such_device";
        if (strcmp(file_text(device_file(offer->device, "monitor")), "time") != 0)
            return "not_gated_by_time";
        if (!names_earlier(desk, request, i))
            buffer_printf(order, " %s", offer->device->name);
    }
    return NULL;
}

void take_read_ion_chambers(struct peer *peer, const struct dcs_message *message)
{
    struct buffer text = {0};
    const char *mistake = add_order(peer->desk, message, &text);

    if (mistake) {
        buffer_truncate(&text, 0);
        add_failure(peer->desk, message, mistake, &text);
        peer_send(peer, "%s", text.data);
    } else {
        struct chore *chore = chore_new(peer, NULL, count_ended);

        chore->note = text_copy(message->text);
        if (!chore_write(chore, system_device(), "acquire", text.data))
            mark(peer->desk, message, true);
    }
    buffer_free(&text);
}
