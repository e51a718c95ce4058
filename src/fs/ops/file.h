/* Reading, seeking and copying: the file operations that need more than a call of cache/engine. */
#pragma once

#include "cache/engine/request.h"

/* file_read(), and fetches the neighbours of small files. */
int fs_read(const struct read *read);
/* lseek() with SEEK_DATA or SEEK_HOLE. Returns the offset, or a negative errno. */
int64_t fs_seek(struct node *node, uint64_t offset, int whence);
/* Copies up to `length` bytes to the node and offset in `to`, and returns how many. */
ssize_t fs_copy(struct node *from, uint64_t offset, struct write to, uint64_t length);
