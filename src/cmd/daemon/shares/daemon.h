/*
 * The state of the daemon: the process that owns a cache. It serves one or more shares, each a
 * backing at a mountpoint, and exits after the last. lifecycle.c starts and stops it.
 *
 * Lock order: `classes_lock`, `folder_lock`, then `lock`. No call into the cache or a mount is
 * made under `lock`.
 */
#pragma once

#include "cache/cache.h"
#include "cache/common/invalidate.h"
#include "cache/common/types.h"
#include "cmd/common/cache_folder.h"
#include "cmd/options/options.h"
#include "ctl/server.h"

struct daemon {
    struct cache_folder *folder;
    struct geometry geometry; /* its size changes under `folder_lock` */
    struct cache *cache;
    struct server *server; /* for the owner and root */
    struct server *guests; /* for everybody else */

    pthread_mutex_t classes_lock; /* serialises changes of class files */
    pthread_mutex_t folder_lock;  /* serialises resize, detach and attach */
    struct listener *listener;    /* listens at the folder's key */
    bool cacheless;               /* started without a cache (`cache_optional`); cannot attach */
    _Atomic bool detached;        /* the folder is released, and must not be touched */

    pthread_mutex_t lock;
    pthread_cond_t changed; /* broadcast when a field below, or of a share, changes */
    GList *shares;
    unsigned share_threads; /* running threads of share_lifecycle.c */
    bool accepts_joins;     /* neither starting nor ending */
    bool stopping;          /* a SIGTERM or SIGINT came */
    bool giving_up;         /* a second signal came: abandon the last flush */
    bool cache_released;    /* the cache is closed and unlocked */
    /* The last flush of some share left dirty data. */
    bool flush_failed;
};

/* Releases `lock`, and wakes the threads that wait on `changed`. */
void daemon_unlock_changed(struct daemon *daemon);
/* Waits on `changed`. The caller holds `lock`. */
void daemon_await_change(struct daemon *daemon);

/* Applies the cache-wide options among `options`, and resizes the cache if `size` is one. */
int daemon_apply_options(struct daemon *daemon, const struct options *options,
                         struct problem *problem);
