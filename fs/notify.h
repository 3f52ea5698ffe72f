/* Telling systemd how the service stands. Each does nothing unless systemd is listening. */
#pragma once

/* Also starts the watchdog, which the control thread feeds for as long as it runs. */
void notify_ready(void);

void notify_stopping(void);
