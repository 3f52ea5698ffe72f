/* Reloading the configuration, on SIGHUP or through system/reload. */
#pragma once

/* Adds system/reload. `path` is the configuration that is mounted. */
void reload_add(const char *path);

void reload_request(void);
