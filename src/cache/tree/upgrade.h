/*
 * Upgrades the name table from format 1, which gave the spellings of a name unrelated cookies.
 * Dirents whose cookies have changed, such as those with capitals, move to new keys. A dirent and
 * its directory's `listing_sum` change in one hold of the tree lock, so a crash leaves them
 * consistent, and the next load resumes the upgrade.
 */
#pragma once

#include "cache/common/state.h"

/* Brings the rows of format 1 up to date, unless that has been done. */
void tree_upgrade(struct cache *cache);
