/* The operations on a file's contents that add something to cache/engine. */
#pragma once

#include "cache/engine/request.h"
#include "cache/node/node.h"

/* file_read(), and fetches the neighbours of small files. */
int fs_read(const struct read *read);
int64_t fs_seek(struct node *node, uint64_t offset, int whence);
/* Copies up to `length` bytes to where `to` says, and returns how many. */
ssize_t fs_copy(struct node *from, uint64_t offset, struct write to, uint64_t length);
