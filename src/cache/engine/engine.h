/* A file's contents. Errors are negative errnos. */
#pragma once

#include "cache/node/range_lock.h"
#include "cache/writeback/early_ack.h"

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
int file_read(const struct read *read);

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
ssize_t file_write(struct write *write);

int file_truncate(struct node *node, uint64_t size);
int file_allocate(struct node *node, int mode, uint64_t offset, uint64_t length);
int file_sync(struct node *node);
/* At a writer's close: the errors that the backing has kept until now. */
int file_report_errors(struct node *node);
/* Whether its mode leaves writes on the SSD. */
bool file_writes_back(struct node *node);

/* Whether a read that nobody has asked for would be cached. */
bool file_may_be_fetched_ahead(struct node *node);

/* Writes the dirty data from sector `first` up to `end` back. Without the turn. */
struct flush_progress {
    bool (*advance)(void *argument, uint64_t bytes); /* returns false to cancel */
    void *argument;
};
int file_flush(struct node *node, uint64_t first, uint64_t end,
               const struct flush_progress *progress);
/* The same for at most `quota` bytes, from where the last such call stopped. */
int file_clean(struct node *node, uint64_t quota);

/* Brings a pending truncation to the backing, with the first of the dirty data. */
int file_flush_truncation(struct node *node);

/* cleaner.c. Has the cleaner take a dirty file now, and not after `writeback_delay`. */
void file_clean_soon(struct node *node);
/* The path in a node's entry, which a file in conflict has too. g_free it. */
char *entry_path(struct node *node);
/* Under the meta lock: whether a flush of `path` is to write this file. */
bool entry_is_dirty_below(const struct node *node, const char *path);

/* ---- Between the engines ---- */

/* How one request is to be handled. */
struct treatment {
    enum mode mode;
    uint8_t partition;
    enum counter bypass;   /* why it goes around the cache, if it does */
    uint64_t stream_bytes; /* how far its stream has come */
    bool pinned;           /* so it is cached at its first miss */
    bool spares_others;    /* a stream that found room, which may be gone by the time it stores */
    bool avoids_ssd;       /* clean data comes from the backing */
};

struct treatment treatment_of_read(const struct read *read);
/* Counts a read that a program has asked for. */
void count_read(struct core *core, const struct request_note *note);

typedef int read_engine(const struct read *read, const struct treatment *treatment);
read_engine read_generic, read_pass_through;
/* One sector as it is now, for a writer that has its line. -ENODATA if that would take a trip
 * and `may_fetch` is false. */
int read_sector(struct node *node, uint64_t sector, uint8_t *data, bool may_fetch);

/* These run with `range` locked. */
typedef ssize_t write_engine(struct write *write, const struct treatment *treatment,
                             const struct range *range);
write_engine write_through, write_around, write_invalidate, write_back;

/* 0 if a change that makes the file reach `end_offset` may stay on the SSD. -ENOSPC if it has to
 * wait for the cleaner, and WRITE_THROUGH if only the backing can make it. */
int write_back_refusal(struct node *node, uint64_t end_offset);
/* write_back() without its way out: all of the write turns dirty, or none of it. */
int write_to_ssd(struct write *write, uint8_t partition, const struct range *range);

/* engine_allocate.c. After a change that failed with `error`, and so may or may not have happened,
 * which the kernel does not reckon with. */
void file_tell_kernel_of_doubt(struct node *node, int error);

/* payload.c: a write widened to whole sectors. */
struct payload {
    const struct write *write;
    uint64_t old_size;
    bool may_fetch; /* if not, an edge that is not cached is left out */
};
struct store;
/* Stores the write. `store` comes with all but its sectors and data, and tells which they were. */
int store_with_edges(const struct payload *payload, struct store *store);
