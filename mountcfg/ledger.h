/* What the running beamline was built from, and replacing just what a new configuration changes. */
#pragma once

#include "mountcfg/config.h"

/* Notes sections that have just been built. */
void ledger_record(const struct list *specs);
void ledger_clear(void);

/* Differs if any section does. */
uint64_t specs_fingerprint(const struct list *specs);

/*
 * Rebuilds the sections that differ from the record, and those that name their devices; the rest
 * go on undisturbed. The configuration must have been checked. With EBUSY or ENOTSUP nothing has
 * changed. `rebuilt` is set to the number of sections that were built or removed.
 */
int ledger_apply(struct config *config, size_t *rebuilt, struct failure *failure);
