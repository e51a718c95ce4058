#include "cache/node/folder.h"

#include "cache/node/node.h"

/* The longest that folder_hold_listing() trusts a listing, however long `ttl` is. */
#define LONGEST_HOLD (3600 * NS_PER_S)

int64_t folder_listing_holds_until(const struct node *directory)
{
    return directory->folder.listing_holds_until;
}

void folder_hold_listing(struct node *directory, int64_t since, int64_t duration)
{
    directory->folder.listing_holds_until = since + MIN(duration, LONGEST_HOLD);
}

void folder_drop_listing(struct node *directory)
{
    directory->folder.listing_holds_until = 0;
    version_change_flags(directory, 0, NODE_LISTED);
}

void folder_lock_shared(struct node *directory)
{
    pthread_rwlock_rdlock(&directory->folder.names);
}

void folder_lock_exclusive(struct node *directory)
{
    pthread_rwlock_wrlock(&directory->folder.names);
}

void folder_unlock(struct node *directory)
{
    pthread_rwlock_unlock(&directory->folder.names);
}

bool folder_begin_lookup(struct node *directory, GSList *lookup, GCompareFunc differ)
{
    NODE_LOCKED(directory);
    bool waited = false;

    for (; g_slist_find_custom(directory->folder.lookups, lookup->data, differ); waited = true)
        node_wait(directory);
    lookup->next = directory->folder.lookups;
    directory->folder.lookups = lookup;
    return waited;
}

void folder_end_lookup(struct node *directory, GSList *lookup)
{
    NODE_LOCKED(directory);
    directory->folder.lookups = g_slist_remove_link(directory->folder.lookups, lookup);
    node_wake(directory);
}

unsigned folder_count_open(struct node *directory)
{
    return directory->folder.opens++;
}

void folder_count_close(struct node *directory)
{
    directory->folder.opens--;
}

bool folder_is_open(const struct node *directory)
{
    return directory->folder.opens > 0;
}
