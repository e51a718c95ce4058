/* What only a directory has: the lock on its names, and how long its cached listing is trusted. */
#pragma once

#include <glib.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct node;

struct folder {
    pthread_rwlock_t names;      /* the folder lock (L1) */
    GSList *lookups;             /* the names that threads are asking the backing about */
    int64_t listing_holds_until; /* trust the listing until then, even without NODE_LISTED */
    _Atomic unsigned opens;      /* programs' handles */
};

/* ---- Under the node's lock ---- */

int64_t folder_listing_holds_until(const struct node *directory);
/* Trusts the cached dirents to be the whole listing for `duration` from `since`, even if the
 * directory's stamp changes. */
void folder_hold_listing(struct node *directory, int64_t since, int64_t duration);
/* Stops trusting the cached dirents to be the whole listing, and clears NODE_LISTED. */
void folder_drop_listing(struct node *directory);

/* ---- Without the node's lock ---- */

/* The folder lock: shared to ask the backing about the directory's names, exclusive to change
 * them. */
void folder_lock_shared(struct node *directory);
void folder_lock_exclusive(struct node *directory);
void folder_unlock(struct node *directory);

/* Lets one thread at a time ask the backing about a name. `lookup` is a list cell of the caller's
 * whose `data` is the name; `differ` returns 0 for equal names. Returns true if the call had to
 * wait for another thread. */
bool folder_begin_lookup(struct node *directory, GSList *lookup, GCompareFunc differ);
void folder_end_lookup(struct node *directory, GSList *lookup);

/* Count programs' handles. folder_count_open() returns how many there were before. */
unsigned folder_count_open(struct node *directory);
void folder_count_close(struct node *directory);
bool folder_is_open(const struct node *directory);
