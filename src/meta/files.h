/* Creates, opens, sizes and closes the files of a cache, and the `struct meta` that holds them. */
#pragma once

#include "base/log.h"
#include "meta/format.h"

struct meta;

/* The superblock of a new cache of `size` bytes. A `line_size` of 0 is chosen from `size`. */
struct superblock meta_plan(uint64_t size, uint32_t line_size, const char *slab_path);
int meta_format(const char *folder, const struct superblock *plan, struct problem *problem);

/* Opens the files. The map, the ledger and the notes are empty until meta_load(). */
int meta_open(const char *folder, bool read_only, struct meta **meta, struct problem *problem);
/* An empty cache in the state that meta_close_files() leaves. Does not touch the drive. */
struct meta *meta_new_closed(const char *folder, const struct superblock *plan);
/* Closes the files and keeps the state in memory. No write to the slab may be under way. */
void meta_close_files(struct meta *meta);
/* Opens the files again; a checkpoint has to follow. If they are gone, formats an empty cache and
 * sets `is_new`. */
int meta_reopen_files(struct meta *meta, bool *is_new, struct problem *problem);
/* Writes nothing, so changes that were not committed are lost. */
void meta_free(struct meta *meta);

/* Sizes the slab and the file `sums` for `slots` slots. */
int meta_reserve(struct meta *meta, uint32_t slots);
