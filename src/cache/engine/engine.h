/* Reads and writes a file's contents, with the engine that the file's cache mode calls for. Errors
 * are negative errnos. */
#pragma once

#include "cache/engine/request.h"

/* Delivers the data through `read->reply`, and returns 0. read.h describes the steps. */
int file_read(const struct read *read);
/* Returns the number of bytes written. */
ssize_t file_write(struct write *write);
