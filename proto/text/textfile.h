/*
 * The one place where files that people saved are read. Whatever the editor, the result is UTF-8
 * with LF line ends and no byte-order mark.
 */
#pragma once

#include "proto/text/buffer.h"
#include "proto/text/failure.h"

/* Reads a file of at most `limit` bytes into `text`, which the caller frees. "-" is stdin. */
int textfile_read(const char *path, size_t limit, struct buffer *text, struct failure *failure);

/* Decodes UTF-8, UTF-16 or UTF-32; bytes that are none of these are taken as Windows-1252. */
int textfile_decode(const void *bytes, size_t length, struct buffer *text, struct failure *failure);

/* Cuts the next line off `*rest` in place. Returns NULL after the last. */
char *textfile_next_line(char **rest);

/* `path` as seen from the folder of the file `beside`, made absolute. The caller frees it. */
char *textfile_path_beside(const char *beside, const char *path);
