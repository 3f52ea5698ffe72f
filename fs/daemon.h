/* Going into the background, and telling the shell when the mount answers. */
#pragma once

/*
 * Forks, before any thread exists. Only the child returns: the parent exits with 0 once the child
 * calls daemon_ready, or with the child's own status if that ends first.
 */
void daemon_fork(void);

/* Lets the parent go, and leaves the terminal and the working directory. Harmless without a fork.
 */
void daemon_ready(void);
