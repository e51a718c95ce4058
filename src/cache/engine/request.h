/* A read or write of a file's contents, and how it is counted. */
#pragma once

#include "cache/common/tap.h"
#include "cache/node/node.h"

#define MAX_REQUEST (MAX_REQUEST_SECTORS * SECTOR)
#define SMALL_FILE (32 * SECTOR) /* such files are fetched along with their neighbours */

struct read {
    struct node *node;
    uint64_t offset;
    size_t length; /* up to MAX_REQUEST */
    int pid;
    bool direct;
    bool speculative; /* a prefetch: only fills, and hits do not count as accesses */
    bool only_hits;   /* a miss gives -ENODATA */
    /* Called once if the read succeeds, before the fetched data is stored. If NULL, the read only
     * fills the cache, whatever the mode. */
    void (*reply)(void *argument, const void *data, size_t length);
    void *argument;
};

/* As a read's `reply`, keep_piece() copies the data to the piece that is its `argument`. */
struct piece {
    uint8_t *data;
    size_t length;
};

void keep_piece(void *piece, const void *data, size_t length);

struct write {
    struct node *node;
    uint64_t offset;
    size_t length;       /* up to MAX_REQUEST */
    const uint8_t *data; /* used in place if it, `offset` and `length` are sector-aligned */
    int pid;
    bool direct;
    bool may_be_spilled; /* `data` is private memory, which write_spill.h may drop and reload */
    bool append;         /* write at the end of the file, and set `offset` to that */
    /* Optional. Called for an early ack (writeback/early_ack.h), which also sets `answered`. */
    void (*answer)(void *argument, size_t length);
    void *argument;
    bool answered;
};

/* Counts a read that a program has asked for. */
void count_read(struct core *core, const struct request_note *note);
/* The same for a write. */
void count_write(struct core *core, const struct request_note *note);
