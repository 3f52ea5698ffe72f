/* What peers are told of an offer: at first, and then as its device publishes. */
#include <stdlib.h>
#include <string.h>

#include "devices/core/activity.h"
#include "devices/core/common.h"
#include "fs/serve/dcs/desk.h"
#include "fs/serve/reads_as.h"
#include "proto/text/number.h"

static const char *const CONFIGURATION_FILES[] = {"lowerlimit", "upperlimit", "speed",
                                                  "accel",      "backlash",   "locked"};

static void send_to(struct offer *offer, struct peer *peer, const char *report)
{
    if (peer)
        peer_send(peer, "%s", report);
    else
        desk_tell(offer->desk, "%s", report);
}

static bool fits(const struct offer *offer, const struct buffer *report, size_t contents)
{
    if (offer->desk->is_dcss || list_empty(&offer->desk->peers))
        return true;

    const struct peer *dcss = CONTAINER_OF(offer->desk->peers.first, struct peer, node);
    return report->length + strlen(offer->desk->report_prefix) <= dcs_text_room(dcss->protocol) &&
           (dcss->is_beamfs || contents <= DCS_CONTENTS_MAX);
}

void offer_report_value(struct offer *offer)
{
    struct buffer report = {0};
    struct buffer value = {0};

    file_render(offer->device->main, &value);
    if (offer->type == DCS_SHUTTER)
        buffer_printf(&report, "report_shutter_state %s %s", offer->name, buffer_text(&value));
    else
        buffer_printf(&report, "set_string_completed %s normal %s", offer->name,
                      buffer_text(&value));
    if (offer->type == DCS_RUN || offer->type == DCS_RUNS)
        offer_introduce(offer, NULL);
    else if (fits(offer, &report, value.length))
        send_to(offer, NULL, report.data);
    else
        desk_tell(offer->desk, "set_string_completed %s too_long", offer->name);
    buffer_free(&value);
    buffer_free(&report);
}

static void report_start(struct offer *offer, struct peer *peer)
{
    char *report = text_format("motor_move_started %s %f", offer->name,
                               file_number(device_file(offer->device, "target")));

    send_to(offer, peer, report);
    free(report);
}

static void send_configuration(struct offer *offer, struct peer *peer)
{
    struct dcs_entry entry = offer_entry(offer);
    struct buffer report = {0};

    if (offer->desk->is_dcss) {
        dcs_entry_add_configure(&entry, &report);
    } else {
        buffer_printf(&report, "configure_device %s ", offer->name);
        dcs_motor_format(&entry.motor, &report);
    }
    send_to(offer, peer, report.data);
    buffer_free(&report);
    dcs_entry_free(&entry);
}

static void tell_configuration(void *owner)
{
    struct offer *offer = owner;

    if (!offer->is_offline)
        send_configuration(offer, NULL);
}

void offer_introduce(struct offer *offer, struct peer *peer)
{
    const bool is_motor = dcs_type_is_motor(offer->type);
    const bool is_dcss = offer->desk->is_dcss;

    if (offer->type == DCS_SERVER) {
        char *report = text_format("configure_hardware_host %s " DCS_SELF " %s", offer->name,
                                   offer->is_offline ? "offline" : "online");

        send_to(offer, peer, report);
        free(report);
    } else if (is_dcss || (is_motor && !offer->is_offline)) {
        send_configuration(offer, peer);
    } else if (!offer->is_offline && (offer->type == DCS_SHUTTER || offer->type == DCS_STRING)) {
        offer_report_value(offer);
    }
    if (is_motor && offer->is_busy && peer)
        report_start(offer, peer);
}

void offer_introduce_to_beamfs(const struct offer *offer, struct peer *peer)
{
    if (offer->is_offline)
        peer_send(peer, "beamfs_offline %s %s", offer->name, device_error(offer->device));
    else if (offer->type == DCS_ION_CHAMBER && offer->is_busy)
        peer_send(peer, "beamfs_counting %s %s", offer->name,
                  number_format(offer_counts(offer)).text);
}

const char *offer_outcome(const struct offer *offer)
{
    const char *ending = offer->ending ? offer->ending : RESULT_WORDS[RESULT_DONE];

    if (strcmp(ending, RESULT_WORDS[RESULT_DONE]) == 0)
        return "normal";
    if (strcmp(ending, RESULT_WORDS[RESULT_OFFLINE]) == 0)
        return "hardware_offline";
    if (strstr(ending, "-limit") && reads_as(offer->status, ending))
        return reads_as(offer->status, "upper-limit") ? "cw_hw_limit" : "ccw_hw_limit";
    /* A jog ends at a soft limit. */
    if (strstr(ending, "-limit") || strcmp(ending, RESULT_WORDS[RESULT_HALTED]) == 0)
        return "aborted";
    return ending;
}

static void report_move_end(struct offer *offer)
{
    const char *word = offer_outcome(offer);

    if (dcs_status_code(word) != 0 && dcs_status_code(word) != ECANCELED)
        desk_tell(offer->desk, "log error %s %s: %s", offer->desk->sender, offer->name,
                  device_error(offer->device));
    if (offer->desk->is_dcss && strstr(word, "_hw_limit"))
        desk_tell(offer->desk, "limit_hit %s %.*s", offer->name, (int)strcspn(word, "_"), word);
    desk_tell(offer->desk, "motor_move_completed %s %f %s", offer->name,
              file_number(offer->device->main), word);
}

static void report_count_end(struct offer *offer)
{
    const char *word = offer_outcome(offer);

    if (offer->has_chore)
        return;
    if (dcs_status_code(word) != 0 || !offer->ending)
        desk_tell(offer->desk, "report_ion_chambers 0 %s %s", offer->name,
                  offer->ending ? word : "aborted");
    else
        desk_tell(offer->desk, "report_ion_chambers %s %s %s",
                  number_format(file_number(device_file(offer->device, "elapsed"))).text,
                  offer->name, number_format(offer_counts(offer)).text);
}

static void report_counts(struct offer *offer, double counts)
{
    desk_tell_beamfs(offer->desk, "beamfs_counting %s %s", offer->name, number_format(counts).text);
}

static bool is_busy(const struct offer *offer)
{
    return reads_as(offer->status, "moving") || reads_as(offer->status, "counting") ||
           reads_as(offer->status, "running");
}

static void follow_activity(struct offer *offer)
{
    if (offer->is_busy == is_busy(offer))
        return;
    offer->is_busy = !offer->is_busy;
    if (offer->is_busy)
        offer->ending = NULL;
    if (dcs_type_is_motor(offer->type) && offer->is_busy)
        report_start(offer, NULL);
    else if (dcs_type_is_motor(offer->type))
        report_move_end(offer);
    else if (offer->type == DCS_ION_CHAMBER && offer->is_busy)
        report_counts(offer, 0);
    else if (offer->type == DCS_ION_CHAMBER)
        report_count_end(offer);
    else if (offer->type == DCS_OPERATION && offer->is_busy)
        operation_offer_began(offer);
    else if (offer->type == DCS_OPERATION)
        operation_offer_ended(offer);
}

static bool is_offline(const struct offer *offer)
{
    const struct file *main = offer->device->main;

    return reads_as(offer->status, "offline") || reads_as(offer->status, "connecting") ||
           (main && main->error == EHOSTDOWN);
}

static void follow_presence(struct offer *offer)
{
    if (offer->is_offline == is_offline(offer))
        return;
    offer->is_offline = !offer->is_offline;
    if (offer->type == DCS_SERVER || (dcs_type_is_motor(offer->type) && !offer->is_offline))
        offer_introduce(offer, NULL);
    if (offer->is_offline)
        desk_tell_beamfs(offer->desk, "beamfs_offline %s %s", offer->name,
                         device_error(offer->device));
    else
        desk_tell_beamfs(offer->desk, "beamfs_online %s", offer->name);
}

static void follow_value(struct offer *offer)
{
    if (dcs_type_is_motor(offer->type))
        desk_tell(offer->desk, "update_motor_position %s %f normal", offer->name,
                  file_number(offer->device->main));
    else if (offer->type == DCS_ION_CHAMBER && offer->is_busy)
        report_counts(offer, offer_counts(offer));
    else if (offer->type != DCS_ION_CHAMBER && offer->type != DCS_ENCODER &&
             offer->type != DCS_SERVER && offer->type != DCS_OPERATION)
        offer_report_value(offer);
}

static bool is_configuration(const struct file *file)
{
    for (size_t i = 0; i < COUNT_OF(CONFIGURATION_FILES) && !file_part(file)->folder; i++) {
        if (strcmp(file_attribute(file)->name, CONFIGURATION_FILES[i]) == 0)
            return true;
    }
    return false;
}

static void changed(void *owner, struct file *file)
{
    struct offer *offer = owner;

    if (file == offer->status) {
        if (!is_offline(offer))
            follow_presence(offer);
        follow_activity(offer);
        follow_presence(offer);
    } else if (file == offer->device->main && !file->error) {
        follow_value(offer);
        follow_presence(offer);
    } else if (dcs_type_is_motor(offer->type) && is_configuration(file)) {
        loop_defer(&offer->configuring, tell_configuration, offer);
    }
}

static void note_ending(void *owner, struct file *result)
{
    struct offer *offer = owner;

    offer->ending = RESULT_WORDS[(size_t)file_number(result)];
}

static void pass_on_notice(void *owner, struct file *notice)
{
    const struct offer *offer = owner;

    desk_tell(offer->desk, "%s", file_text(notice));
}

void offer_follow(struct offer *offer)
{
    struct device *device = offer->device;

    offer->is_busy = is_busy(offer);
    offer->is_offline = is_offline(offer);
    offer->samples.every_sample = true;
    observe_device(&offer->changes, device, changed, offer);
    if (device_file(device, "result"))
        observe_file(&offer->samples, device_file(device, "result"), note_ending, offer);
    else if (device_file(device, "notice"))
        observe_file(&offer->samples, device_file(device, "notice"), pass_on_notice, offer);
    if (offer->type == DCS_OPERATION)
        operation_offer_open(offer);
}
