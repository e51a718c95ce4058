/*
 * Reads a directory's dirents in the order of their cookies, and verifies them against the
 * directory's `listing_sum`.
 */
#pragma once

#include "cache/node/node.h"

struct listed_name {
    uint64_t cookie, id;
    mode_t type;
    char name[NAME_MAX + 1];
};

/* Fills `names` with up to `limit` dirents whose cookies are above `after`. Returns how many. */
size_t tree_list(struct node *directory, uint64_t after, struct listed_name *names, size_t limit);
/* The directory's other names that are spellings of this one, as struct listed_name; or NULL. */
GArray *tree_other_spellings(struct node *directory, const char *name);
/* Checks the dirents against `listing_sum`, unless that has been done. If they do not match, the
 * directory loses NODE_COMPLETE and NODE_LISTED. */
void tree_verify_listing(struct node *directory);
