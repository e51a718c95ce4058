/*
 * Format 1 gave the spellings of a name unrelated cookies, so links whose names have capitals move
 * to new keys. Each moves in one hold of the tree lock with its directory's checksum, so a crash
 * leaves the rows in step, and the next load goes on.
 */
#pragma once

#include "cache/common/state.h"

/* Brings the rows of format 1 up to date, unless that has been done. */
void tree_upgrade(struct cache *cache);
