/* Between the values of files and the payloads of packets. */
#pragma once

#include "devices/tagged/profile.h"

/* The packet has the field's tag and size. False if a number in it is not finite. */
bool tag_field_get(const struct tag_profile *profile, const struct tag_field *field,
                   const struct tagged_packet *packet, struct value *value);

/* Puts the value in its place, in a payload that starts empty. */
int tag_field_put(const struct tag_profile *profile, const struct tag_field *field,
                  const struct value *value, struct buffer *payload, struct failure *failure);

void tag_add_frame(const struct tag_profile *profile, const struct tag *tag,
                   const struct buffer *payload, struct buffer *out);

/* The whole frame of a command. EFBIG if it would overflow the controller's receive array. */
int tag_add_command(const struct tag_profile *profile, const struct tag_field *field,
                    const struct value *value, struct buffer *out, struct failure *failure);

/* The owner of a command's part begins with this. */
struct tag_sender {
    int (*send)(struct tag_sender *sender, const struct tag_field *field, struct request *request);
};

/* The write handler in the row of every command. */
int tag_sender_write(void *owner, struct request *request);
