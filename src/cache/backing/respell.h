/*
 * Keeps a directory to one link for each of its entries, on a backing that takes several spellings
 * for one name. A link starts with the spelling that a program used, and gets the backing's own
 * once a listing has shown that. A folder may ignore case although the rest of its backing does
 * not, so two spellings are told apart by asking, whatever the traits say.
 *
 * `spelling` has room for NAME_MAX + 1, and always gets the name to go on with.
 */
#pragma once

#include "cache/node/node.h"

/* For a name that has no link, and these other `spellings`: the one that it is known to lead to,
 * or NULL. */
const char *respell_from_cache(struct node *directory, const char *name, const GArray *spellings);
/* Asks the backing if the cache cannot tell. Under the directory's `names`. */
int respell_name(struct node *directory, const char *name, char *spelling);
/* A path with each name spelt as its link is, as far as the cache can tell. g_free it. */
char *respell_path(struct core *core, const char *path);

/* Whether another spelling of a name in it may lead to the same entry. */
bool may_ignore_case(struct node *directory);
