/* The insides of a cache and of a core, for this layer and the one above it. */
#pragma once

#include <semaphore.h>

#include "base/pool.h"
#include "base/ticker.h"
#include "cache/cache.h"
#include "cache/common/buffers.h"
#include "io/backing.h"
#include "meta/meta.h"
#include "meta/names.h"
#include "meta/nearby.h"
#include "policy/cleaning.h"
#include "policy/congestion.h"
#include "policy/promotion.h"
#include "policy/streams.h"

/* Results that travel beside negative errnos inside the cache, and never leave it. */
enum {
    START_AGAIN = -4096,   /* what the work was planned on has changed meanwhile */
    WRITE_THROUGH = -4097, /* the change may not stay on the SSD; the backing has to take it now */
};

#define EPOCH_NOTE "epoch:"
#define IDENTITY_NOTE "identity:"
#define TRAITS_NOTE "traits:"

/* How long a change waits for others to share its commit. */
#define COMMIT_DELAY (500 * NS_PER_MS)

/* Each ledger entry keeps its node in memory, so their number is bounded. */
enum { DIRTY_FILE_LIMIT = 10000, ENTRY_LIMIT = 12000 };

/* The nodes in memory, in front of the name table. */
struct tree {
    pthread_mutex_t flush_lock;
    pthread_mutex_t lock; /* guards all below, the name table, and the shape of the tree */
    pthread_cond_t paths_changed;
    struct names *names;
    GHashTable *live; /* by id */
    GQueue idle;      /* those that nobody uses, the coldest first */
    uint64_t next_id;
    unsigned losses; /* names_losses() as last dealt with */
    uint32_t opened_day;
    uint64_t prune_cursor, prune_floor;
    unsigned prune_pass;
};

struct cache {
    struct cache_settings settings;
    struct meta *meta;
    uint32_t line_sectors;
    uint64_t seed;
    bool crashed, damaged; /* as found at load */
    bool started;
    struct tree tree;
    struct buffers *hit_buffers;
    struct nearby *nearby;
    struct ticker *journal_thread;
    pthread_rwlock_t resize_lock; /* shared while lines are being stored */
    _Atomic unsigned backfills;   /* replied to, and not stored yet */

    struct promoter *promoter;
    struct congestion congestion;
    pthread_mutex_t attach_lock; /* keeps the journal thread off files that are being closed */
    _Atomic bool detached;
    _Atomic unsigned holds_dirt_back; /* writes go through, so that a flush can finish */

    /* Under the meta lock. */
    double errors; /* of the SSD, weighted, as they stood at `last_error` */
    int64_t last_error;
    struct evictor *evictor;
    int eviction; /* the policy that it follows */
    uint64_t dirty_sectors[PARTITION_COUNT];
    unsigned dirty_files;
    GHashTable *to_trim; /* stretches of the slab in which slots were freed */
    GList *cores;
};

/* What has changed behind the kernel's back: of a node, or of a name in that directory.
 * INVALIDATE_ATTRIBUTES also voids answers on their way to it. Of the changes that it asks for,
 * only writes and setattr do that, so after the others a slow `stat` would bring the old state
 * back. */
enum invalidation { INVALIDATE_ATTRIBUTES, INVALIDATE_CONTENTS, INVALIDATE_NAME };

struct listener {
    void (*hear)(void *argument, enum invalidation what, uint64_t id,
                 const char *name); /* never waits */
    void *argument;
};

/* A core's I/O classes. `classes` and `partitions` change under the meta lock too. */
struct classing {
    pthread_rwlock_t lock;
    struct classes *classes;
    uint8_t partitions[PARTITION_COUNT]; /* the cache's, by the classes' own numbers */
    GHashTable *marks[2];                /* by enum mark: path to value */
    GArray *to_walk;                     /* the ids of trees whose lines are still to move */
    _Atomic uint64_t epoch;              /* grows when any file's class may have changed */
    _Atomic bool has_rules, has_marks, moving_all;
};

struct core {
    struct cache *cache;
    uint64_t id;
    char *path;
    struct core_settings settings;
    struct backing *backing;
    struct node *root;
    /* Rows that carry it are trusted for good. 0 unless the coherence is `exclusive`. */
    _Atomic uint64_t epoch;
    _Atomic int64_t longest_trust; /* that the kernel may have been given */

    struct buffers *miss_buffers; /* its own, so that a stalled backing starves no hit */
    sem_t large_writes;           /* see backlog.h */
    struct pool *workers;
    struct ticker *cleaner, *cutoff;
    struct classing classing;
    struct streams *streams;
    _Atomic(const struct tap *) tap;
    _Atomic bool closing, flush_owed;
    struct cleaning_state cleaning;
    _Atomic int64_t last_miss;
    _Atomic int64_t reconnected_at; /* when the backing last came back from an outage, or 0 */
    _Atomic uint64_t needed_bytes;  /* of cleaning, by writers that found no room */
    _Atomic unsigned open_orphans;  /* deleted files that we still hold open on the backing */
    _Atomic bool sync_owed;
    _Atomic bool undecided_steps;  /* names cannot be changed until they are decided */
    pthread_mutex_t recovery_lock; /* one thread decides them */
    uint64_t dirty_sectors;        /* under the meta lock */
    bool takes_visitors;           /* likewise */
    _Atomic unsigned visitors;

    pthread_mutex_t alias_lock; /* makes two names of one file meet in one node */
    pthread_mutex_t listener_lock;
    struct listener listener;
    /* What src/fs has learnt of the backing, and of the programs that use it. */
    _Atomic uint64_t unsupported_xattrs[16];
    struct statvfs last_usage; /* under the listener lock */
    _Atomic int stat_credit, read_credit, windows_ahead;
    _Atomic int64_t last_small_read, last_walked_stat;
    _Atomic uint64_t last_small_file;

    struct counters counters[PARTITION_COUNT];
};

static inline bool core_is_exclusive(const struct core *core)
{
    return core->epoch != 0;
}

static inline struct traits core_traits(const struct core *core)
{
    return backing_traits(core->backing);
}

void core_listen(struct core *core, const struct listener *listener);
void invalidate_kernel(struct core *core, enum invalidation what, uint64_t id, const char *name);

static inline void core_note_request(struct core *core, const struct request_note *note)
{
    const struct tap *tap = core->tap;
    if (tap)
        tap->hear(tap->argument, note);
}

uint64_t core_id_of(const char *path);
/* Visits the cores that are open, and keeps each from closing while it is visited. */
void cache_visit_cores(struct cache *cache, void (*visit)(struct core *core, void *argument),
                       void *argument);
/* Writes dirty data back until at most `may_stay` lines of it are left, and takes the resize lock
 * for writing. Without the lock after -EBUSY or -ECANCELED. */
int cache_drain_and_lock(struct cache *cache, uint32_t may_stay, const struct observer *observer);
/* Makes the notes durable; or while the cache is detached, leaves that to attaching it. */
int cache_commit(struct cache *cache);
/* Waits a moment for what programs have just read to be stored. */
void cache_await_backfills(struct cache *cache);

/* For an idle cache: a core that has its dirty files, and never reaches its backing. */
struct core *core_open_without_backing(struct cache *cache, uint64_t id);
/* Starts its threads, if the cache has started its own. */
int core_start(struct core *core);
/* If the backing is unreachable, looks for it now. */
int core_probe(struct core *core);
/* Notes the backing's traits in the cache, if they have changed. */
void core_remember_traits(struct core *core);
/* While it is not known whether case counts: finds out from `path`, which exists. */
void core_learn_case(struct core *core, const char *path);
/* Follows a change of the coherence or the ttl. */
void core_follow_coherence(struct core *core);

/* One round of the journal thread: commits, and stores names. Returns when the next is due. */
int64_t cache_tick(void *argument);
/* One round of a core's cleaner thread. */
int64_t cleaner_tick(void *argument);

/* Checks that the map, the allocator, the evictor and the ledger agree, and keep the rules of
 * meta/meta.h and cache/node/node.h. Returns what is wrong, or NULL. Nothing may be under way. */
const char *cache_check(struct cache *cache);
