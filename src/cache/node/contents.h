/* A file's contents as programs see them: its size, and the I/O class that its lines are in. */
#pragma once

#include "cache/common/counters.h"
#include "policy/classes.h"

struct node;

/* A file's I/O class, as last worked out. */
struct membership {
    uint64_t epoch; /* of the core's classing; 0 if it was never worked out */
    struct class_verdict verdict;
    int8_t mode, seq_cutoff; /* or AS_MOUNTED */
    uint8_t partition;
    bool has_pin; /* by `xcachectl pin` */
    bool pinned;  /* by that, or by its class */
};

/* What lines_cover_file() found last. */
struct coverage {
    uint64_t key;
    uint32_t losses;  /* lines_losses() at the time */
    uint64_t sectors; /* so many were cached from the start of the file */
};

struct contents {
    uint64_t size;       /* with the dirty data */
    uint64_t unseen_end; /* a size that someone else gave the file, which the kernel may not know */
    struct coverage coverage;
    struct membership membership;
    _Atomic uint8_t partition; /* the membership's, for counting without the lock */
    bool restricted; /* immutable or append-only, so the backing has to judge each write */
};

/* ---- Under the node's lock ---- */

uint64_t contents_size(const struct node *node);
/* How much of the backing's file is still part of this one. Past it, a missing sector is a hole. */
uint64_t contents_backed_size(const struct node *node);
void contents_set_size(struct node *node, uint64_t size);
void contents_grow(struct node *node, uint64_t size);
/* Follows a truncation, whose size the kernel knows. */
void contents_truncate(struct node *node, uint64_t size);
/* Follows the size that a stat of the backing has shown. */
void contents_follow_backing(struct node *node, uint64_t backing_size, bool is_news_to_kernel);

struct coverage contents_coverage(const struct node *node);
void contents_set_coverage(struct node *node, struct coverage coverage);

const struct membership *contents_class(const struct node *node);
void contents_set_class(struct node *node, const struct membership *membership);
/* Has the class worked out again at its next use. */
void contents_forget_class(struct node *node);

bool contents_are_restricted(const struct node *node);
void contents_set_restricted(struct node *node, bool restricted);

/* ---- Without the node's lock ---- */

uint64_t node_size(struct node *node);
/* Where an append of `length` bytes goes that the kernel has put at `offset`. */
uint64_t node_place_append(struct node *node, uint64_t offset, size_t length, bool direct);
struct counters *node_counters(const struct node *node);
