/* What slowfs shares with the program that drives it. */
#pragma once

#include <stdint.h>

/* A file that both sides map. bench/ and scripts/try write the first two fields. */
struct panel {
    /* Knobs. An errno fails every request, or only writes and syncs; `stalled` holds them all. */
    _Atomic uint64_t delay_us, bytes_per_s, all_errno, write_errno, stalled;
    /* Counters. */
    _Atomic uint64_t trips, opens, listings, reads, read_bytes, writes, write_bytes, syncs;
    /* While `holds_reads` is set, a read takes its bytes and then waits; `held_reads` counts those.
     */
    _Atomic uint64_t holds_reads, held_reads;
};

enum { UNDO_BLOCK = 4096 };
enum undo_kind { OLD_BLOCK, BLOCK_SYNCED, FILE_SYNCED };

/* One entry of the undo log. An OLD_BLOCK is followed by the block's former contents. */
struct undo_record {
    uint64_t kind, ino, block;
};
