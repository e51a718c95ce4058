/* A directory's links as a whole: in order, and against their checksum. */
#pragma once

#include "cache/node/node.h"

struct listed_name {
    uint64_t cookie, id;
    mode_t type;
    char name[NAME_MAX + 1];
};

/* Gives up to `limit` names whose cookies are above `after`, in order. */
size_t tree_list(struct node *directory, uint64_t after, struct listed_name *names, size_t limit);
/* The directory's other names that are spellings of this one, as struct listed_name; or NULL. */
GArray *tree_other_spellings(struct node *directory, const char *name);
/* Checks the links against the listing's checksum, once, and unlists them if they fail it. */
void tree_verify_listing(struct node *directory);
