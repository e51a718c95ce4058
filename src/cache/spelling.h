/* Names as the keys of a directory's links. */
#pragma once

#include "cache/state.h"

/* A name's place in its directory's listing, the same whatever else comes and goes. */
uint64_t name_cookie(const struct cache *cache, const char *name);
enum { FIRST_COOKIE = 3 };
