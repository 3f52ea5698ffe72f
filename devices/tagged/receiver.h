/* One end of a wire scanner's link: it sorts what arrives, and shows in files what it rejects. */
#pragma once

#include "devices/tagged/profile.h"

struct tag_receiver {
    const struct tag_profile *profile; /* NULL if the section's is unusable */
    bool takes_commands;               /* else status and configuration */
    /* The packet has the tag's size. */
    void (*take)(void *owner, const struct tag *tag, const struct tagged_packet *packet);
    struct file *files;
};

/* Finds the section's profile, and adds the files. `takes_commands` and `take` are set. */
void tag_receiver_add(struct tag_receiver *receiver, struct spec *spec, struct device *device,
                      const char *folder);

/* `decoder` starts zeroed, and ends with slip_reset. */
void tag_receive(const struct tag_receiver *receiver, struct slip_decoder *decoder,
                 const uint8_t *bytes, size_t length, void *owner);

/* Counts a packet as rejected. */
void tag_reject(const struct tag_receiver *receiver, const struct failure *why);
