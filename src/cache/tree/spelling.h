/*
 * Spellings are names that some backing takes for one: they differ in case, in Unicode composition,
 * or in dots and spaces at the end. Nothing here knows whether this backing does; see respell.h.
 */
#pragma once

#include "cache/common/state.h"

bool names_are_spellings(const char *a, const char *b);

/* A name's place in its directory's listing, the same whatever else comes and goes. The spellings
 * of a name have cookies that lie together, so that one short scan finds them all. */
uint64_t name_cookie(const struct cache *cache, const char *name);
enum { FIRST_COOKIE = 3 };

/* The lowest and the highest cookie that a spelling of a name can have. */
struct cookie_range {
    uint64_t first, last;
};
struct cookie_range cookies_of_spellings(const struct cache *cache, const char *name);
