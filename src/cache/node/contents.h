/* A file's contents as programs see them: its size, and the I/O class that its lines are in. */
#pragma once

#include "cache/common/counters.h"
#include "policy/classes.h"

struct node;

/* A file's I/O class, as last worked out. */
struct membership {
    uint64_t epoch; /* `classing.epoch` at that time; 0 if it was never worked out */
    struct class_verdict verdict;
    int8_t mode, seq_cutoff; /* the class's settings; each may be AS_MOUNTED */
    uint8_t partition;
    bool has_pin; /* pinned by `xcachectl pin` */
    bool pinned;  /* pinned by `xcachectl pin` or by its class */
};

/* What lines_cover_file() found last. */
struct coverage {
    uint64_t key;
    uint32_t losses;  /* lines_losses() at the time */
    uint64_t sectors; /* the first so many sectors of the file were all cached */
};

struct contents {
    uint64_t size; /* with the dirty data */
    /* Where the file ends after someone else's change, which the kernel may not know of yet. Used
     * by node_place_append(). */
    uint64_t unseen_end;
    struct coverage coverage;
    struct membership membership;
    _Atomic uint8_t partition; /* a copy of `membership.partition`, to read without the lock */
    bool restricted; /* immutable or append-only, so the backing has to judge each write */
};

/* ---- Under the node's lock ---- */

uint64_t contents_size(const struct node *node);
/* How many bytes of the backing's file are still valid, given a pending truncation. Past that
 * offset, a missing sector is a hole. */
uint64_t contents_backed_size(const struct node *node);
void contents_set_size(struct node *node, uint64_t size);
void contents_grow(struct node *node, uint64_t size);
/* Sets the size after a truncation through the mount, which the kernel therefore knows of. */
void contents_truncate(struct node *node, uint64_t size);
/* Sets the size from a stat of the backing, allowing for dirty data and a pending truncation. */
void contents_follow_backing(struct node *node, uint64_t backing_size, bool is_news_to_kernel);

struct coverage contents_coverage(const struct node *node);
void contents_set_coverage(struct node *node, struct coverage coverage);

const struct membership *contents_class(const struct node *node);
void contents_set_class(struct node *node, const struct membership *membership);
/* Makes the next class_of() work the class out again. */
void contents_forget_class(struct node *node);

bool contents_are_restricted(const struct node *node);
void contents_set_restricted(struct node *node, bool restricted);

/* ---- Without the node's lock ---- */

uint64_t node_size(struct node *node);
/* Returns the offset at which to write an append that the kernel has put at `offset`. */
uint64_t node_place_append(struct node *node, uint64_t offset, size_t length, bool direct);
/* The statistics of the node's I/O class. */
struct counters *node_counters(const struct node *node);
