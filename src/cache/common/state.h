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

/* Results that travel beside negative errnos between our own functions, and never reach a program.
 */
enum {
    START_AGAIN = -4096,   /* what the work was planned on has changed meanwhile */
    WRITE_THROUGH = -4097, /* the change may not stay on the SSD; the backing has to take it now */
    ASK_BACKING = -4098,   /* the cache cannot tell */
};

/* How long a change waits for others to share its commit. */
#define COMMIT_DELAY (500 * NS_PER_MS)

/* Each ledger entry keeps its node in memory, so their number is bounded. */
enum { DIRTY_FILE_LIMIT = 10000, ENTRY_LIMIT = 12000 };

enum { LOSS_COUNTERS = 1024 };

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
    uint64_t prune_cursor, prune_cookie, prune_floor;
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
    _Atomic unsigned drains_under_way; /* writes go through, so that a flush can finish */

    /* Under the meta lock. */
    double errors; /* of the SSD, weighted, as they stood at `last_error` */
    int64_t last_error;
    struct evictor *evictor;
    int eviction; /* the policy that it follows */
    uint64_t dirty_sectors[PARTITION_COUNT];
    unsigned dirty_files;
    GHashTable *to_trim; /* stretches of the slab in which slots were freed */
    GList *cores;
    /* Counts the times that a file has lost a cached sector, by a hash of its key; see coverage.h.
     */
    _Atomic uint32_t losses[LOSS_COUNTERS];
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

/* What src/fs has learnt of a backing, and of the programs that use it. None of it needs a lock. */
struct guesses {
    _Atomic uint64_t unsupported_xattrs[16];
    _Atomic int stat_credit, read_credit, windows_ahead;
    _Atomic int64_t last_small_read, last_walked_stat;
    _Atomic uint64_t last_small_file;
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
    sem_t large_writes;           /* see write_spill.h */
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
    _Atomic int undecided_steps;   /* files whose rename or removal has an unknown outcome */
    pthread_mutex_t recovery_lock; /* one thread decides them */
    uint64_t dirty_sectors;        /* under the meta lock */
    bool takes_visitors;           /* likewise */
    _Atomic unsigned visitors;

    pthread_mutex_t alias_lock; /* makes two names of one file meet in one node */
    pthread_mutex_t listener_lock;
    struct listener listener;
    struct statvfs last_usage; /* under the listener lock */
    struct guesses guesses;

    struct counters counters[PARTITION_COUNT];
};

/* Between two steps of long work under a lock. A mutex is not fair: without a pause, the thread
 * that unlocks has the lock again before a waiter has woken. */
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
