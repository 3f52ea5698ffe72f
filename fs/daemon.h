/* Going into the background, and telling the shell when the mount answers. */
#pragma once

/* Opens /dev/null on a closed stdin, stdout or stderr, so that no other file becomes one. */
void daemon_fill_standard_descriptors(void);

/*
 * Forks, before any thread exists. Only the child returns: the parent exits with 0 once the child
 * calls daemon_ready, or with the child's own status if that ends first.
 */
void daemon_fork(void);

/* Lets the parent go, if there is one, and leaves its terminal and working directory. */
void daemon_ready(void);
