/*
 * The process that has a cache. It serves one or more shares, each a backing at a mountpoint, and
 * ends with the last of them.
 *
 * Lock order: `classes_lock`, `options_lock`, then `lock`. No call into the cache or a mount is
 * made under `lock`.
 */
#pragma once

#include "cache/cache.h"
#include "cmd/common/cache_folder.h"
#include "cmd/options/options.h"
#include "ctl/server.h"

struct daemon {
    struct cache_folder *folder;
    struct geometry geometry; /* the size changes under `options_lock` */
    struct cache *cache;
    struct server *server; /* for the owner and root */
    struct server *guests; /* for everybody else */

    pthread_mutex_t classes_lock; /* one change of class files at a time */
    pthread_mutex_t
        options_lock;          /* one change of options at a time; guards the use of the folder */
    struct listener *listener; /* the folder's */
    bool cacheless;            /* by `cache_optional`: detached from the start, and for good */
    _Atomic bool detached;     /* the folder is let go of, and must not be touched */

    pthread_mutex_t lock;
    pthread_cond_t changed; /* anything below, or in a share */
    GList *shares;
    unsigned share_threads; /* threads that have a share to see out */
    bool accepts_joins;     /* takes more shares: neither starting nor ending */
    bool stopping;          /* by a signal */
    bool giving_up;         /* by a second one */
    bool cache_released;    /* the cache is closed and unlocked */
    bool flush_failed;
};

/* Releases `lock`, and wakes the threads that wait on `changed`. */
void daemon_unlock_changed(struct daemon *daemon);
/* Waits on `changed`. The caller holds `lock`. */
void daemon_await_change(struct daemon *daemon);

/* Takes on those of `options` that are the whole cache's, the size among them. */
int daemon_apply_options(struct daemon *daemon, const struct options *options,
                         struct problem *problem);
