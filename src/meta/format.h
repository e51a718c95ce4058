/* The structures on the SSD, as docs/format.md describes them. Little-endian, without padding. */
#pragma once

#include <assert.h>
#include <stdint.h>

#include "io/attr.h"
#include "io/device.h"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the format is little-endian");

#define FORMAT_MAGIC "xcachefs"
enum { FORMAT_VERSION = 2 };

enum { MAX_LINE_SECTORS = 16, SLAB_PATH_MAX = 1024 };
#define MAX_SLOTS (UINT32_C(1) << 31)

/* A key names one version of one file's contents: the file's id, then a generation. */
enum { GENERATION_BITS = 24 };

static inline uint64_t key_make(uint64_t file, uint32_t generation)
{
    return file << GENERATION_BITS | (generation & ((1U << GENERATION_BITS) - 1));
}

static inline uint64_t key_file(uint64_t key)
{
    return key >> GENERATION_BITS;
}

/* The first sector of the file `super` and of the slab. Its last 8 bytes are its checksum. */
struct superblock {
    char magic[8];
    uint32_t version;
    uint32_t stopped_cleanly;
    uint64_t sequence; /* of the two copies, the one with the higher number counts */
    uint64_t cache_id; /* random, fixed for the life of the cache */
    uint32_t line_size, slots;
    uint64_t journal_bytes;
    uint64_t round; /* random; marks the key sets of this checkpoint and of the journal after it */
    uint64_t checkpoint_bytes, checkpoint_checksum;
    uint32_t checkpoint_side, reserved;
    char slab_path[SLAB_PATH_MAX]; /* "" for the file `slab` */
};

/* A key set is this header and some records, padded with zeros to whole sectors. */
struct set_header {
    uint64_t checksum; /* of the rest of the header and the records */
    uint32_t magic, length;
    uint64_t round, sequence;
};
enum { SET_JOURNAL = 0x6c6e726a, SET_CHECKPOINT = 0x74706b63 };

/* Each record starts with a word: its type in the low 8 bits, above that its length in bytes. */
enum record_type { RECORD_LINES = 1, RECORD_SUMS, RECORD_ENTRY, RECORD_ENTRY_END, RECORD_NOTE };

/* What `count` consecutive slots hold from now on: consecutive lines, or nothing if `valid` is 0.
 */
struct __attribute__((packed)) lines_record {
    uint64_t key;
    uint32_t slot, line, count;
    uint16_t valid, dirty;
    uint8_t partition, rank;
};

/* Followed by the checksums of consecutive sectors of the slab's line area, from `slab_sector`. */
struct __attribute__((packed)) sums_record {
    uint64_t slab_sector;
};

enum entry_flag {
    ENTRY_DIRTY = 1,       /* the file has dirty sectors, or ENTRY_TRUNCATED */
    ENTRY_INTENT = 2,      /* we may have changed the backing's file since `base` */
    ENTRY_BASE_SYNCED = 4, /* the backing has synced the path and all that the data builds on */
    ENTRY_PROMISED = 8,    /* fsync or a clean stop has vouched for the dirty data */
    ENTRY_CONFLICT = 16,   /* someone else changed the file; the data waits for the user */
    ENTRY_DELETED = 32,    /* the file has no name, and lives only as long as it is open */
    ENTRY_ATIME = 64,      /* `atime` was set by a program, and is still to be written back */
    ENTRY_MADE_WRITABLE =
        128,               /* the file is read-only, but we may have made it writable to open it */
    ENTRY_TRUNCATED = 256, /* the backing's file is still to be cut to `truncated_to` */
};

/* A rename or removal on the backing that may or may not have happened yet. The entry's `witness`
 * is a path that exists until it has. */
enum entry_step {
    STEP_NONE,
    STEP_MOVE,        /* once `witness` is gone, the file is at `next_path` */
    STEP_REMOVE,      /* once `witness` is gone, so is the file */
    STEP_V1_TRUNCATE, /* only in format 1, to `truncated_to`; loading makes it ENTRY_TRUNCATED */
};

/* The body of RECORD_ENTRY: a file with dirty data or an open intent. Followed by path, witness and
 * next path, each with a NUL. RECORD_ENTRY_END holds the file's id alone. */
struct entry_state {
    uint64_t key;
    uint64_t core; /* the checksum of the backing's path */
    uint64_t size, truncated_to;
    struct attr base; /* the backing's version that the dirty data lies on */
    struct instant atime, mtime, ctime;
    uint32_t flags, step;
    uint32_t writer_uid, writer_gid;
    uint32_t fingerprint; /* of the contents of `base`, or 0 */
};

static_assert(sizeof(struct superblock) == 1104, "layout");
static_assert(sizeof(struct set_header) == 32, "layout");
static_assert(sizeof(struct attr) == 104, "layout");
static_assert(sizeof(struct entry_state) == 192, "layout");
