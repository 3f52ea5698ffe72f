/* Between an amplifier's files, which hold physical values, and the codes of its registers. */
#pragma once

#include "devices/amplifier/amplifier.h"

/* The least gain, no offset, no bias and no filter. */
extern const struct sr570_settings AMPLIFIER_DEFAULTS;

/* The file that a register is part of. For the sensitivity that is `gain`. */
enum amplifier_file amplifier_file_of(enum sr570_register target);

/* What `file` reads with these settings. */
double amplifier_decode(const struct sr570_settings *settings, enum amplifier_file file);

/* Changes the registers behind `file`. ERANGE, naming the nearest, if there is no such step. */
int amplifier_encode(struct sr570_settings *settings, enum amplifier_file file, double number,
                     struct failure *failure);

/* False if a front-panel vernier has made the file's value unknown. */
bool amplifier_is_calibrated(const struct sr570_settings *settings, enum amplifier_file file);
