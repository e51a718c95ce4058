/*
 * Clears away what no name leads to any more, a little at a time, so that neither memory nor the
 * wait for the tree lock grows with its size: the names in a directory that has gone, all that was
 * below them, and the lines of files that the name table has lost. Pinned lines would otherwise
 * stay for ever. What is still to do is kept in the name table, and so outlasts a stop.
 */
#pragma once

#include "cache/common/state.h"

/* Takes one step. Returns false if there was nothing to do. Not under the tree lock. */
bool reap(struct cache *cache);

/* ---- Under the tree lock ---- */

/* Lets go of the lines under `key`, unless a name leads to their file. */
void reap_lines_if_ownerless(struct cache *cache, uint64_t key);
