/* What only a directory has: the lock on its names, and how long its cached listing holds. */
#pragma once

#include <glib.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct node;

struct folder {
    pthread_rwlock_t names;      /* lock L1 */
    GSList *lookups;             /* the names that threads are asking the backing about */
    int64_t listing_holds_until; /* even without NODE_LISTED */
    _Atomic unsigned opens;
};

/* ---- Under the node's lock ---- */

int64_t folder_listing_holds_until(const struct node *directory);
/* Takes the cached dirents for the whole listing for `duration` from `since`, whatever the stamp.
 */
void folder_hold_listing(struct node *directory, int64_t since, int64_t duration);
/* Stops taking the cached dirents for the whole listing. */
void folder_drop_listing(struct node *directory);

/* ---- Without the node's lock ---- */

/* Shared to ask the backing about the directory's entries, and exclusive to change them. */
void folder_lock_shared(struct node *directory);
void folder_lock_exclusive(struct node *directory);
void folder_unlock(struct node *directory);

/* Lets one thread at a time ask the backing about a name. `lookup->data` is the name, and `differ`
 * compares two. Returns true if another thread had to be waited for. */
bool folder_begin_lookup(struct node *directory, GSList *lookup, GCompareFunc differ);
void folder_end_lookup(struct node *directory, GSList *lookup);

/* Count the handles that programs have. The first returns how many there were before. */
unsigned folder_count_open(struct node *directory);
void folder_count_close(struct node *directory);
bool folder_is_open(const struct node *directory);
