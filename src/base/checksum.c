#include "base/checksum.h"

#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#else
#include <xxhash.h>
#endif

/* The dispatcher picks its routine at the first call, which must not race with another. */
__attribute__((constructor)) static void pick_routine(void)
{
    static const char long_enough[1024];
    checksum(long_enough, sizeof long_enough, 1);
}

uint64_t checksum(const void *data, size_t length, uint64_t seed)
{
    return XXH3_64bits_withSeed(data, length, seed);
}
