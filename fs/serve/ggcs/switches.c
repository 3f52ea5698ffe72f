/* The two shutters and the trigger, each of which may be a [shutter] or an [output]. */
#include "fs/serve/ggcs/server.h"

static const enum ggcs_switch EXPOSURE_SWITCHES[] = {GGCS_FAST_SHUTTER, GGCS_TRIGGER};

/* NULL if there is no such device. A client may always turn off what it has turned on. */
static struct errand *set_switch(const struct ggcs_client *client, size_t index, bool on,
                                 errand_callback *done, void *owner)
{
    const struct device *device = client->server->switches[index];
    const char *shutter_word = on ? "open" : "closed";
    const char *flag_word = on ? "1" : "0";
    const char *word = device_model(device, "shutter") ? shutter_word : flag_word;

    if (!device)
        return NULL;
    if (!on && client->switched_on[index])
        return errand_switch_off(&client->caller, device->main, word, done, owner);
    return errand_write(&client->caller, device->main, word, done, owner);
}

static void flip_switch(struct ggcs_client *client)
{
    const size_t index = client->command.index;
    const bool on = client->command.verb == GGCS_SWITCH_ON;

    client->errand = set_switch(client, index, on, ggcs_finished, client);
    if (!on || !client->errand || !errand_request(client->errand)->failure.code)
        client->switched_on[index] = on;
}

/* The count spans the opening and the closing, so that it misses none of the exposure. */
void ggcs_operate_switch(struct ggcs_client *client)
{
    if (client->command.index != GGCS_FAST_SHUTTER) {
        flip_switch(client);
    } else if (client->command.verb == GGCS_SWITCH_ON) {
        ggcs_monitor_start(client);
        client->next = flip_switch;
    } else {
        flip_switch(client);
        client->next = ggcs_monitor_stop;
    }
}

void ggcs_switch_off(const struct ggcs_client *client, enum ggcs_switch which)
{
    set_switch(client, which, false, NULL, NULL);
}

/* By the time that a reload closes the door, such a device has been stopped. */
static bool is_leaving(const struct device *device)
{
    return device && device->leaving;
}

bool ggcs_end_exposure(struct ggcs_client *client)
{
    bool any = false;

    for (size_t i = 0; i < COUNT_OF(EXPOSURE_SWITCHES); i++) {
        const enum ggcs_switch which = EXPOSURE_SWITCHES[i];

        if (client->switched_on[which] && !is_leaving(client->server->switches[which]))
            ggcs_switch_off(client, which);
        any = any || client->switched_on[which];
        client->switched_on[which] = false;
    }
    return any;
}

bool ggcs_exposure_needs_leaver(const struct ggcs_client *client)
{
    for (size_t i = 0; i < COUNT_OF(EXPOSURE_SWITCHES); i++) {
        const struct device *device = client->server->switches[EXPOSURE_SWITCHES[i]];

        if (client->switched_on[EXPOSURE_SWITCHES[i]] && is_leaving(device) &&
            file_flag(device->main))
            return true;
    }
    return false;
}
