/*
 * A stack of bytes that keeps only its top in memory. The rest waits in a file without a name in
 * the cache's folder, or in memory too while that cannot be written. The caller does the locking.
 */
#pragma once

#include "cache/common/state.h"

enum { PILE_BLOCK = 64 * 1024 };

struct pile;

struct pile *pile_new(const struct cache *cache);
void pile_free(struct pile *pile);

bool pile_is_empty(const struct pile *pile);
void pile_push(struct pile *pile, const void *bytes, size_t length);
/* Takes the top `length` bytes, PILE_BLOCK at most. If the file fails, all is lost: an errno. */
int pile_pop(struct pile *pile, void *bytes, size_t length);
