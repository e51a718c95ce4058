/* The superblock's two copies: one in the file `super`, one at the start of the slab. */
#pragma once

#include "base/log.h"
#include "meta/format.h"

enum { COPY_IN_FOLDER, COPY_IN_SLAB, COPIES };

struct superblocks {
    struct superblock current;
    struct device *devices[COPIES];
    int write_first; /* the copy to write first, since the other is known to be good (W5) */
    bool in_doubt;   /* a copy on the drive may differ from `current` */
};

/* Reads the newest good copy. -ENOENT if there is none; -EPROTO for a newer format. */
int superblock_find(const char *folder, struct superblocks *super, struct problem *problem);
/* Makes `next` durable in both copies, one after the other, and then sets `current`. */
int superblock_store(struct superblocks *super, const struct superblock *next);

/* The slab's device or file. g_free it. */
char *superblock_slab_path(const char *folder, const struct superblock *block);
/* Where the lines begin in the slab, and where they end. */
uint64_t superblock_lines_offset(const struct superblock *block);
uint64_t superblock_slab_bytes(const struct superblock *block);
