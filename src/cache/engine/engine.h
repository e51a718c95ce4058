/* Reads and writes a file's contents, with the engine that the file's cache mode calls for. Errors
 * are negative errnos. */
#pragma once

#include "cache/engine/request.h"

int file_read(const struct read *read);
ssize_t file_write(struct write *write);
