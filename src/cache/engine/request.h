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
    bool speculative; /* nobody waits for it: it only fills, and is no use of what it meets */
    bool only_hits;   /* a miss gives -ENODATA */
    /* Called once if the read succeeds, and before a miss is stored. Without it the read only
     * fills, whatever the mode. */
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
    const uint8_t *data; /* is not copied if it is aligned to sectors, as the offset is */
    int pid;
    bool direct;
    bool may_be_spilled; /* `data` is private memory, which may be emptied and filled again */
    bool append;         /* at the end of the file; `offset` tells where that was */
    /* If given, it may be called to answer before the write ends, which sets `answered`. */
    void (*answer)(void *argument, size_t length);
    void *argument;
    bool answered;
};

/* Counts a read that a program has asked for. */
void count_read(struct core *core, const struct request_note *note);
/* The same for a write. */
void count_write(struct core *core, const struct request_note *note);
