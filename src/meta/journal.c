#include "meta/journal.h"

#include <errno.h>

#include "meta/commit.h"
#include "meta/meta.h"

static int append(struct meta *meta, uint64_t ticket, size_t length)
{
    struct device *slab = meta->slab.device;
    int error = device_write(slab, meta->committing.bytes, length, SECTOR + meta->journal_used);

    if (!error)
        meta->written = ticket;
    meta->journal_used += length;
    meta->journal_sequence++;
    meta->bytes_written += length;
    meta->unsealed = keyset_payload(&meta->committing) > 0;
    return error ?: device_sync(slab);
}

/* Writes a checkpoint instead if records were dropped, are too many, or do not fit the journal. */
static int commit_pending(struct meta *meta)
{
    const struct superblock *super = &meta->super.current;

    room_keep_up(meta);
    meta_lock(meta);
    bool complete = !meta->overflowed;
    uint64_t ticket = commit_begin(meta);
    if (complete)
        ledger_write_changed(&meta->ledger, &meta->committing, ticket);
    meta_unlock(meta);

    size_t length =
        keyset_seal(&meta->committing, SET_JOURNAL, super->round, meta->journal_sequence);
    if (!complete || length > 2 * meta->pending_limit ||
        length > super->journal_bytes - meta->journal_used)
        return checkpoint_write(meta, &(struct checkpoint_plan){0});
    return commit_end(meta, ticket, append(meta, ticket, length));
}

int meta_commit(struct meta *meta, uint64_t ticket)
{
    int error = 0;

    if (meta->durable >= ticket)
        return 0;
    pthread_mutex_lock(&meta->commit_lock);
    if (meta->durable < ticket)
        error = meta->failed || meta->read_only ? -EIO : commit_pending(meta);
    pthread_mutex_unlock(&meta->commit_lock);
    return error;
}

/* The ticket of the commit that has, or will have, the latest change. */
static uint64_t newest_change(struct meta *meta)
{
    meta_lock(meta);
    uint64_t ticket = meta->ticket - !meta->changed;
    meta_unlock(meta);
    return ticket;
}

int meta_commit_all(struct meta *meta)
{
    return meta_commit(meta, newest_change(meta));
}

bool meta_tick(struct meta *meta)
{
    pthread_mutex_lock(&meta->commit_lock);
    if (meta->failed || meta->unsealed || meta->durable < newest_change(meta))
        commit_pending(meta);
    bool more = meta->failed || meta->unsealed;
    pthread_mutex_unlock(&meta->commit_lock);
    return more;
}
