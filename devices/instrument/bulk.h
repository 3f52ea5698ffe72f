/* Blobs of up to hundreds of megabytes. */
#pragma once

#include "devices/core/value.h"

/* As blob_try_new. Only the part that gets used costs memory. */
struct blob *bulk_new(size_t size);

/* All of it is about to be filled: the pool gets the memory ready meanwhile. */
void bulk_prepare(struct blob *blob);
