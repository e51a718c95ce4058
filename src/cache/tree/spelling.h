/*
 * Two names are spellings of each other if some backing would treat them as the same name: they
 * differ only in case, in Unicode composition, or in dots and spaces at the end. Nothing here knows
 * whether this backing does; see backing/respell.h.
 */
#pragma once

#include "cache/common/state.h"

bool names_are_spellings(const char *a, const char *b);

/* A cookie is a name's offset in its directory's listing. It is a hash, so it does not depend on
 * the other names. The spellings of a name have cookies that lie together, so that one short scan
 * finds them all. */
uint64_t name_cookie(const struct cache *cache, const char *name);
/* Lower offsets are for the start of a listing, "." and "..". */
enum { FIRST_COOKIE = 3 };

/* The lowest and the highest cookie that a spelling of a name can have. */
struct cookie_range {
    uint64_t first, last;
};
struct cookie_range cookies_of_spellings(const struct cache *cache, const char *name);
