#include "cmd/daemon/shares/share_lifecycle.h"

#include <errno.h>

#include "base/pool.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/common/types.h"
#include "cache/core.h"
#include "cmd/common/utab.h"
#include "cmd/daemon/setup/cache_optional.h"
#include "cmd/daemon/shares/guests.h"
#include "cmd/daemon/shares/share_classes.h"
#include "cmd/options/remembered.h"
#include "fs/fuse/mount.h"

static void set_phase(struct share *share, enum phase phase)
{
    pthread_mutex_lock(&share->daemon->lock);
    share->phase = phase;
    daemon_unlock_changed(share->daemon);
}

static void await_users(struct share *share, enum part part)
{
    pthread_mutex_lock(&share->daemon->lock);
    while (share->users[part])
        daemon_await_change(share->daemon);
    pthread_mutex_unlock(&share->daemon->lock);
}

static void close_core_to_users(struct share *share)
{
    set_phase(share, PHASE_CLOSING);
    await_users(share, PART_CORE);
}

static void on_mount_end(void *argument)
{
    struct share *share = argument;
    pthread_mutex_lock(&share->daemon->lock);
    share->ending = true;
    daemon_unlock_changed(share->daemon);
}

static bool on_flush_progress(void *argument, uint64_t done_bytes, uint64_t total_bytes)
{
    struct share *share = argument;
    pthread_mutex_lock(&share->daemon->lock);
    share->flushed_bytes = done_bytes;
    share->flush_total = total_bytes;
    bool going_on = !share->giving_up && !share->daemon->giving_up;
    pthread_mutex_unlock(&share->daemon->lock);
    return going_on;
}

/* Takes the share off the daemon's list. The last share reaches PHASE_GONE only after the cache is
 * released, so that a client waiting for the unmount finds the cache unlocked. */
static void remove_share(struct share *share, bool was_served)
{
    struct daemon *daemon = share->daemon;
    pthread_mutex_lock(&share->daemon->lock);
    daemon->shares = g_list_remove(daemon->shares, share);
    daemon->accepts_joins &= daemon->shares != NULL;
    daemon->flush_failed |= share->last_flush.error != 0;
    pthread_cond_broadcast(&daemon->changed);
    while (was_served && !daemon->shares && !daemon->cache_released)
        daemon_await_change(daemon);
    share->phase = PHASE_GONE;
    daemon_unlock_changed(daemon);
    listener_close(share->device_listener);
    listener_close(share->path_listener);
}

/* Unmounts, writes back all dirty data, and closes the core. */
static void shut_down(struct share *share)
{
    set_phase(share, PHASE_FLUSHING);
    share->unmounting = true;
    await_users(share, PART_MOUNT);
    mount_close(share->mount);
    utab_remove(share->mountpoint);
    g_autoptr(GArray) files = core_dirty_files(share->core, "");
    flush_result_collect(&share->last_flush, share->core, files, on_flush_progress, share);
    flush_result_log(&share->last_flush);

    close_core_to_users(share);
    recorder_free(share->recorder);
    core_close(share->core);
    remove_share(share, true);
}

/* Sleeps until the mount ends or the daemon stops, and then shuts the share down. */
static void *share_thread(void *argument)
{
    struct share *share = argument;
    struct daemon *daemon = share->daemon;
    pthread_mutex_lock(&share->daemon->lock);
    while (!share->ending && !daemon->stopping)
        daemon_await_change(daemon);
    pthread_mutex_unlock(&daemon->lock);

    shut_down(share);
    share_release(share);
    pthread_mutex_lock(&daemon->lock);
    daemon->share_threads--;
    daemon_unlock_changed(daemon);
    return NULL;
}

static int start_share_thread(struct share *share, struct problem *problem)
{
    pthread_t thread;
    pthread_mutex_lock(&share->daemon->lock);
    int error = thread_start(&thread, "share", share_thread, share);
    if (!error) {
        pthread_detach(thread);
        share->device = mount_device(share->mount);
        share->phase = PHASE_SERVING;
        share->references++;
        share->daemon->share_threads++;
    }
    daemon_unlock_changed(share->daemon);
    if (error)
        return problem_set(problem, error, "cannot start a thread: %s; check `ulimit -u`",
                           g_strerror(-error));
    return 0;
}

static int open_core(struct share *share, const struct mount_args *args, struct problem *problem)
{
    struct cache *cache = share->daemon->cache;
    struct core_settings settings = DEFAULT_CORE_SETTINGS;
    remembered_apply(cache, SCOPE_CORE, share->backing, &settings);
    options_apply(&args->options, SCOPE_CORE, &settings);
    if (*args->backing_problem.text && !settings.offline)
        return problem_set(problem, -ENOENT, "%s", args->backing_problem.text);

    return cache_optional_check_coherence(share->cache_optional, settings.coherence, problem)
               ?: core_open(cache, share->backing, &settings, args->options.value[OPTION_ADOPT],
                            &share->core, problem);
}

static int open_mount(struct share *share, const struct mount_args *args, struct problem *problem)
{
    struct server *server = share->daemon->server;
    set_phase(share, PHASE_MOUNTING);
    int error =
        listener_open(server, key_of_mountpoint(share->mountpoint), &share->path_listener, problem);
    if (error)
        return error;
    utab_add(share->mountpoint);
    error = mount_open(share->core, share->mountpoint, args->fuse_options,
                       &(struct mount_host){on_mount_end, guests_accept, share}, &share->mount,
                       problem);
    if (!error) {
        struct key key = key_of_device(mount_device(share->mount));
        error = listener_open(server, key, &share->device_listener, problem)
                    ?: start_share_thread(share, problem);
        if (error)
            mount_close(share->mount);
    }
    if (error)
        utab_remove(share->mountpoint);
    return error;
}

int share_start(struct share *share, const struct mount_args *args, bool joins, GPtrArray *warnings,
                struct problem *problem)
{
    int error = open_core(share, args, problem);
    if (!error) {
        share->recorder =
            recorder_new(share->daemon->cache, share->core, share->daemon->folder->path);
        error = share_start_classes(share, args->options.text[OPTION_IOCLASS], warnings, problem);
        if (!error && joins)
            error = daemon_apply_options(share->daemon, &args->options, problem);
        error = error ?: open_mount(share, args, problem);
        if (error) {
            close_core_to_users(share);
            recorder_free(share->recorder);
            core_close(share->core);
        }
    }
    if (error)
        remove_share(share, false);
    return error;
}
