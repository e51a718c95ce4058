#include "cache/spelling.h"

#include "base/checksum.h"

uint64_t name_cookie(const struct cache *cache, const char *name)
{
    return (checksum(name, strlen(name), cache->seed) >> 2) + FIRST_COOKIE;
}
