#include "cmd/daemon/lifecycle.h"

#include <stdlib.h>

#include "base/clock.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cmd/daemon/setup/cache_optional.h"
#include "cmd/daemon/setup/signals.h"
#include "cmd/daemon/setup/sizing.h"
#include "cmd/daemon/shares/guests.h"
#include "cmd/daemon/shares/share_classes.h"
#include "cmd/daemon/shares/share_lifecycle.h"
#include "cmd/daemon/verbs/verbs.h"
#include "cmd/options/remembered.h"
#include "ctl/archive.h"
#include "ctl/terminal.h"

static void raise_flag(struct daemon *daemon, bool *flag)
{
    pthread_mutex_lock(&daemon->lock);
    *flag = true;
    daemon->accepts_joins &= !daemon->stopping;
    pthread_cond_broadcast(&daemon->changed);
    pthread_mutex_unlock(&daemon->lock);
}

static void on_signal(void *argument, unsigned count)
{
    struct daemon *daemon = argument;
    raise_flag(daemon, count == 1 ? &daemon->stopping : &daemon->giving_up);
}

static void on_hangup(void *daemon)
{
    daemon_reload_classes(daemon);
}

static void go_without_cache(struct daemon *daemon, const struct problem *cause)
{
    log_warning("mounting without the cache: %s", cause->text);
    daemon->cacheless = true;
    daemon->detached = true;
    archive_close();
    cache_folder_restore(daemon->folder);
    cache_folder_release(daemon->folder);
    daemon->geometry = (struct geometry){.size = CACHE_MIN_SIZE};
    daemon->cache = cache_open_detached(daemon->folder->path, &daemon->geometry);
}

static int load_cache(struct daemon *daemon, const struct mount_args *args, struct problem *problem)
{
    struct cache_folder *folder = daemon->folder;
    if (*args->cache_problem.text) {
        go_without_cache(daemon, &args->cache_problem);
        return 0;
    }
    int error = listener_open(daemon->server, folder->key, &daemon->listener, problem) ?: cache_folder_make_private(folder, problem)
                    ?: cache_open(folder->path, &daemon->geometry, &daemon->cache, problem);
    if (!cache_optional_applies(args, error))
        return error;
    go_without_cache(daemon, problem);
    return 0;
}

static int open_cache(struct daemon *daemon, const struct mount_args *args, struct problem *problem)
{
    int error = load_cache(daemon, args, problem);
    if (error)
        return error;
    struct cache_usage usage;
    cache_get_usage(daemon->cache, &usage);
    daemon->geometry.line_size = usage.line_size;

    remembered_apply(daemon->cache, SCOPE_CACHE, NULL, cache_settings(daemon->cache));
    options_apply(&args->options, SCOPE_CACHE, cache_settings(daemon->cache));
    cache_settings_changed(daemon->cache);
    error = cache_start(daemon->cache);
    if (error)
        return problem_set(problem, error, "cannot start threads: %s; check `ulimit -u`",
                           g_strerror(-error));
    return 0;
}

static int start(struct daemon *daemon, const struct mount_args *args, struct problem *problem)
{
    int error = open_cache(daemon, args, problem);
    if (error)
        return error;
    struct share *share = share_new(daemon, args);
    pthread_mutex_lock(&daemon->lock);
    daemon->shares = g_list_append(daemon->shares, share);
    pthread_mutex_unlock(&daemon->lock);
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    error = share_start(share, args, false, warnings, problem);
    for (unsigned index = 0; index < warnings->len; index++)
        terminal_tell(warnings->pdata[index]);
    share_release(share);
    return error;
}

static void serve(struct daemon *daemon)
{
    pthread_mutex_lock(&daemon->lock);
    while (daemon->shares)
        pthread_cond_wait(&daemon->changed, &daemon->lock);
    daemon->accepts_joins = false;
    pthread_mutex_unlock(&daemon->lock);
}

static int close_cache(struct daemon *daemon)
{
    int error = daemon->cache ? cache_close(daemon->cache) : 0;
    if (error)
        log_error("cannot close the cache in %s: %s; the next mount recovers it",
                  daemon->folder->path, g_strerror(-error));
    return error;
}

static void release_cache(struct daemon *daemon)
{
    cache_folder_release(daemon->folder);
    raise_flag(daemon, &daemon->cache_released);
    pthread_mutex_lock(&daemon->lock);
    while (daemon->share_threads)
        pthread_cond_wait(&daemon->changed, &daemon->lock);
    pthread_mutex_unlock(&daemon->lock);
}

int daemon_run(struct cache_folder *folder, const struct geometry *geometry,
               const struct mount_args *args, bool (*on_ready)(void *argument), void *argument)
{
    struct daemon daemon = {.folder = folder, .geometry = *geometry};
    pthread_mutex_init(&daemon.classes_lock, NULL);
    pthread_mutex_init(&daemon.folder_lock, NULL);
    pthread_mutex_init(&daemon.lock, NULL);
    clock_condition_init(&daemon.changed);
    daemon.server = server_new(DAEMON_VERBS, &daemon, share_release);
    daemon.guests = server_new(GUEST_VERBS, &daemon, guest_client_free);

    struct problem problem;
    struct signals *signals = NULL;
    int error = signals_watch(on_signal, on_hangup, &daemon, &signals, &problem)

                    ?: start(&daemon, args, &problem);
    if (error)
        log_error("%s", problem.text);
    else
        raise_flag(&daemon, on_ready(argument) ? &daemon.accepts_joins : &daemon.stopping);

    serve(&daemon);
    bool closed = close_cache(&daemon) == 0;
    if (error && daemon.cache && folder->was_empty && daemon.geometry.slab)
        sizing_blank_slab(geometry->slab);
    if (error)
        cache_folder_restore(folder);
    release_cache(&daemon);
    listener_close(daemon.listener);
    server_free(daemon.server);
    server_free(daemon.guests);
    signals_end(signals);
    return error || !closed || daemon.flush_failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
