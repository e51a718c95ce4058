/*
 * The same scenarios on any real backing. They need root, and take three directories:
 *
 *     BACKING          the one to cache
 *     BACKING_OUTSIDE  the same files as another writer reaches them, on the server if there is one
 *     BACKING_SECOND   the same files through a second mount of the same kind
 *
 * The last two default to the first. BACKING_MAY_FILL=1 allows filling the filesystem up.
 *
 * A scenario works in a new folder there, which it sees as `back`, `store` and `second`. `plain` is
 * another folder on the backing. Those of a scenario that failed are left behind.
 */
#pragma once

#include "rig.h"

#define BOTH_MODES "mode=wt", "mode=wb"

/* As RIG_TEST_EACH(), with the folders above. */
#define SCENARIO(name, ...)                           \
    static void scenario_##name(const char *variant); \
    RIG_TEST_EACH(name, __VA_ARGS__)                  \
    {                                                 \
        site_begin();                                 \
        scenario_##name(variant);                     \
        site_end();                                   \
    }                                                 \
    static void scenario_##name(G_GNUC_UNUSED const char *variant)

void site_begin(void);
void site_end(void);
G_NORETURN void site_skip(const char *reason);

/* Mounts `back` on `mnt`. */
void site_mount(const char *options);
/* Mounts `second` on `mnt2` with a cache of its own, as another machine would. */
void site_mount_second(const char *options);
