/*
 * Keeps one dirent for each entry of a directory, on a backing that ignores case and so takes
 * several spellings for one name. A dirent starts with the spelling that a program used, and gets
 * the backing's spelling once a listing has shown it. One directory may ignore case although the
 * rest of its backing does not, so the backing is asked about two spellings, whatever its traits
 * say.
 */
#pragma once

#include "cache/node/node.h"

/* For a `name` without a dirent, whose other `spellings` have dirents: returns the spelling that
 * `name` is known to lead to, or NULL. */
const char *respell_from_cache(struct node *directory, const char *name, const GArray *spellings);
/* Writes the name to go on with to `spelling`, of NAME_MAX + 1 bytes, even after an error. Asks the
 * backing if the cache cannot tell. Call with the directory's names locked. */
int respell_name(struct node *directory, const char *name, char *spelling);
/* Returns `path` with each name spelt like its dirent, as far as the cache can tell. g_free it. */
char *respell_path(struct core *core, const char *path);

/* Whether two spellings of a name in this directory may lead to the same entry. */
bool may_ignore_case(struct node *directory);
