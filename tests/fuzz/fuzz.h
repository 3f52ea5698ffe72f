/* What libFuzzer calls. A target's first inputs, if it has any, are in seeds/ under its name. */
#pragma once

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
