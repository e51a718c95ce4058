/*
 * The same scenarios on any real backing. They need root, and take four directories:
 *
 *     BACKING          the one to cache
 *     BACKING_OUTSIDE  the same files as another writer reaches them, on the server if there is one
 *     BACKING_SECOND   the same files through a second mount of the same kind
 *     BACKING_BEHIND   where a file can arrive unknown to the backing's client, such as a branch
 *
 * The others default to the first. BACKING_MAY_FILL=1 allows filling the filesystem up. KIND and
 * SCRATCH are for the script `volume`.
 *
 * A scenario works in a new folder there, which it sees as `back`, `store`, `second` and `behind`.
 * `plain` is another folder on the backing, and `plain_store` is that one from outside. Those of a
 * scenario that failed are left behind.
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

/* Mounts `back` on `mnt`; after site_furnish(), by its path in the whole mount. */
void site_mount(const char *options);
/* Mounts `second` on `mnt2` with a cache of its own, as another machine would. */
void site_mount_second(const char *options);

/* Runs the script `volume`. */
void site_volume(const char *arguments);
/*
 * Makes three folders in `back` and in `plain`, as different as the kind allows. `left` holds `a`
 * and `b`, which are one file if there are hard links. `right` is a copy: a snapshot, or a clone of
 * the disk. `third` is empty, and ignores case if any part of the backing does.
 */
void site_furnish(void);

/* Runs a script in `plain`, and skips the scenario if it fails. Scripts may call `flush`, and
 * `same ACTUAL EXPECTED`. */
void site_require(const char *script);
/* rclone 1.60 loses track of a file whose folder is renamed before the upload. */
bool site_renames_folders(void);
/* Requires a script, which must then succeed in `mnt`, print the same and leave the same files.
 * `before` runs on the bare backing, ahead of the mount. */
void site_compare(const char *options, const char *before, const char *script);
/* Flushes, expects a clean state without conflicts, and unmounts. */
void site_settle(void);
/* The same, and `mnt` and `store` must hold what `plain_store` does. */
void site_settle_as_plain(void);
