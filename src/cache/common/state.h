/* What the parts of a cache share: struct cache for the SSD, and a struct core for each backing. */
#pragma once

#include <semaphore.h>

#include "base/pool.h"
#include "base/ticker.h"
#include "cache/common/counters.h"
#include "cache/common/invalidate.h"
#include "cache/common/tap.h"
#include "cache/common/types.h"
#include "io/backing.h"
#include "meta/meta.h"
#include "meta/names.h"
#include "meta/nearby.h"
#include "policy/cleaning.h"
#include "policy/congestion.h"
#include "policy/promotion.h"
#include "policy/streams.h"

struct buffers;

/* Results that our functions return in place of a negative errno. No program ever sees them. */
enum {
    START_AGAIN = -4096,   /* the state that the work was planned on has changed */
    WRITE_THROUGH = -4097, /* the change may not stay on the SSD; the backing has to take it now */
    ASK_BACKING = -4098,   /* the cache cannot tell */
};

/* How long a change waits for others to share its commit. */
#define COMMIT_DELAY (500 * NS_PER_MS)

/* Each ledger entry keeps its node in memory, so their number is bounded. */
enum { DIRTY_FILE_LIMIT = 10000, ENTRY_LIMIT = 12000 };

/* The length of `losses` in struct cache. */
enum { LOSS_COUNTERS = 1024 };

/* The nodes in memory, in front of the name table. See cache/tree. */
struct tree {
    pthread_mutex_t flush_lock;   /* lets one thread at a time store the pending rows */
    pthread_mutex_t lock;         /* the tree lock: guards all below, and each node's `position` */
    pthread_cond_t paths_changed; /* a path hold was released; see tree/path.h */
    struct names *names;          /* the name table */
    GHashTable *live;             /* every node in memory, by id */
    GQueue idle;                  /* the nodes without references, the least recently used first */
    uint64_t next_id;
    unsigned losses;     /* names_losses() when tree_unlock() last made up for lost rows */
    uint32_t opened_day; /* today() when the cache was opened */
    /* For garbage/prune.c: the last id swept, the place reached in that directory or 0, the table
     * size up to which another sweep is futile, and the number of the present sweep. */
    uint64_t prune_cursor, prune_cookie, prune_floor;
    unsigned prune_pass;
};

struct cache {
    struct cache_settings settings;
    struct meta *meta;
    uint32_t line_sectors;
    uint64_t seed;
    bool crashed, damaged; /* what loading the cache found */
    bool started;          /* cache_start() has been called, so background threads run */
    struct tree tree;
    struct buffers *hit_buffers;
    struct nearby *nearby; /* read-ahead on the slab for small files */
    struct ticker *journal_thread;
    pthread_rwlock_t resize_lock; /* shared while lines are being stored */
    _Atomic unsigned backfills;   /* read misses that are answered, but not stored yet */

    struct promoter *promoter;
    struct congestion congestion;
    pthread_mutex_t attach_lock; /* keeps the journal thread off files that are being closed */
    _Atomic bool detached;
    _Atomic unsigned drains_under_way; /* while not 0, writes go through, so that a drain can end */

    /* Under the meta lock. */
    double errors; /* the SSD's error score at `last_error`; see lines/ssd_health.c */
    int64_t last_error;
    struct evictor *evictor;
    int eviction; /* the eviction policy that `evictor` follows */
    uint64_t dirty_sectors[PARTITION_COUNT];
    unsigned dirty_files;
    GHashTable *to_trim; /* the stretches of the slab in which slots were freed; see lines/trim.h */
    GList *cores;

    /* How often files have lost a cached sector, by a hash of the file's key; see
     * lines_losses(). */
    _Atomic uint32_t losses[LOSS_COUNTERS];
};

/* A core's I/O classes; see cache/class. `lock` is the classing lock. Changing `classes` or
 * `partitions` needs the meta lock too. */
struct classing {
    pthread_rwlock_t lock;
    struct classes *classes;
    uint8_t partitions[PARTITION_COUNT]; /* the cache's partition for each class number */
    GHashTable *marks[2];                /* by enum mark: path to value */
    GArray *to_walk;                     /* the ids of subtrees that wait for classing_catch_up() */
    _Atomic uint64_t epoch;              /* grows when any file's class may have changed */
    _Atomic bool has_rules, has_marks;
    _Atomic bool moving_all; /* new rules are being applied to every cached file */
};

/* What src/fs has learnt of a backing, and of the programs that use it. None of it needs a lock. */
struct guesses {
    _Atomic uint64_t unsupported_xattrs[16]; /* hashes of xattr names that the backing refuses */
    /* The rest belongs to the prefetcher, fs/prefetch/neighbours.c. */
    _Atomic int stat_credit, read_credit, windows_ahead;
    _Atomic int64_t last_small_read, last_walked_stat;
    _Atomic uint64_t last_small_file;
};

/* One backing directory of a cache. */
struct core {
    struct cache *cache;
    uint64_t id;
    char *path;
    struct core_settings settings;
    struct backing *backing;
    struct node *root;
    /* A node row with this epoch is trusted without asking the backing. 0 unless the coherence is
     * `exclusive`. */
    _Atomic uint64_t epoch;
    _Atomic int64_t longest_trust; /* for how long the kernel may keep what we have told it */

    struct buffers *miss_buffers; /* per core, so that a stalled backing starves no hit */
    sem_t large_writes;           /* see engine/write_spill.h */
    struct pool *workers;
    /* Two threads. `cutoff` ages `streams`, and does the chores that must not hold up a request. */
    struct ticker *cleaner, *cutoff;
    struct classing classing;
    struct streams *streams;
    _Atomic(const struct tap *) tap;
    _Atomic bool closing;
    _Atomic bool flush_owed; /* the cutoff thread is to flush all files: the SSD is failing */
    struct cleaning_state cleaning;
    _Atomic int64_t last_miss;
    _Atomic int64_t reconnected_at; /* when the backing last came back from an outage, or 0 */
    _Atomic uint64_t needed_bytes;  /* how much to clean for writers that found no room */
    _Atomic unsigned open_orphans;  /* deleted files that we still hold open on the backing */
    _Atomic bool sync_owed;         /* after a crash: the whole backing is still to be synced */
    _Atomic int undecided_steps;    /* files with a name intent whose outcome is unknown */
    pthread_mutex_t recovery_lock;  /* lets one thread at a time find those outcomes */
    uint64_t dirty_sectors;         /* under the meta lock */
    bool takes_visitors;            /* under the meta lock; see cores_admit_visitors() */
    _Atomic unsigned visitors;      /* visits and node_submit() jobs; closing waits for them */

    pthread_mutex_t alias_lock; /* makes two names of one file meet in one node */
    pthread_mutex_t listener_lock;
    struct listener listener;
    struct statvfs last_usage; /* the last statfs() of the backing; under `listener_lock` */
    struct guesses guesses;

    struct counters counters[PARTITION_COUNT];
};

/* Call this between two steps of long work, with the lock released. A mutex is not fair: without a
 * pause, the thread that unlocks has the lock again before a waiter has woken. */
static inline void let_waiters_in(void)
{
    clock_sleep(NS_PER_MS / 50);
}

static inline bool core_is_exclusive(const struct core *core)
{
    return core->epoch != 0;
}

static inline struct traits core_traits(const struct core *core)
{
    return backing_traits(core->backing);
}
