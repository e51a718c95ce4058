#include "fs/fuse/listing_expiry.h"

#include "base/ticker.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/server.h"

#define SHORTEST_LISTING (100 * NS_PER_MS)

/* Returns when the next listing expires. */
static int64_t expire_listings(void *argument)
{
    struct mount *mount = argument;
    int64_t now = clock_now(), next = NEVER;

    pthread_mutex_lock(&mount->lock);
    for (const GList *item = mount->handles.head; item; item = item->next) {
        struct handle *handle = item->data;
        int64_t due = handle->listing_expires_at;
        if (due > now)
            next = MIN(next, due);
        else if (due && atomic_compare_exchange_strong(&handle->listing_expires_at, &due, 0))
            notifier_invalidate(mount->notifier, INVALIDATE_CONTENTS, handle->node->id, NULL);
    }
    pthread_mutex_unlock(&mount->lock);
    return next;
}

struct ticker *listing_expiry_new(struct mount *mount)
{
    return ticker_new("listings", expire_listings, mount);
}

void listing_expiry_schedule(struct mount *mount, struct handle *handle)
{
    int64_t left = MAX(trust_in_listing(handle->node), SHORTEST_LISTING);

    if (!handle->caches_listing || core_is_exclusive(mount->core))
        return;
    handle->listing_expires_at = clock_now() + left;
    ticker_due_in(mount->listing_expiry, left);
}
