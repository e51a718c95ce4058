#include "meta/commit.h"

#include "meta/meta.h"

uint64_t commit_begin(struct meta *meta)
{
    struct keyset spare = meta->committing;

    meta->committing = meta->pending;
    meta->pending = spare;
    keyset_clear(&meta->pending);
    meta->changed = meta->overflowed = false;
    space_begin_commit(&meta->space);
    return meta->ticket++;
}

int commit_end(struct meta *meta, uint64_t ticket, int error)
{
    if (error && !meta->failed)
        log_error("cannot write to the cache in %s: %s; writes go straight to the backing until "
                  "its drive works again",
                  meta->folder, g_strerror(-error));
    if (!error && meta->failed)
        log_info("the cache in %s takes writes again", meta->folder);

    meta_lock(meta);
    if (error) {
        meta->overflowed = true;
        if (meta->on_change)
            meta->on_change(meta->argument, false);
    } else {
        space_end_commit(&meta->space);
        meta->durable = ticket;
    }
    meta->failed = error != 0;
    meta_unlock(meta);
    return error;
}
