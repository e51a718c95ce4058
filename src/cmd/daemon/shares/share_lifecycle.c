#include "cmd/daemon/shares/share_lifecycle.h"

#include <errno.h>

#include "base/pool.h"
#include "cmd/common/utab.h"
#include "cmd/daemon/setup/cache_optional.h"
#include "cmd/daemon/shares/guests.h"
#include "cmd/daemon/shares/share_classes.h"
#include "cmd/options/remembered.h"

static void set_phase(struct share *share, enum phase phase)
{
    pthread_mutex_lock(&share->daemon->lock);
    share->phase = phase;
    daemon_unlock_changed(share->daemon);
}

static void await_visitors(struct share *share, enum part part)
{
    pthread_mutex_lock(&share->daemon->lock);
    while (share->visitors[part])
        daemon_await_change(share->daemon);
    pthread_mutex_unlock(&share->daemon->lock);
}

static void shut_visitors_out(struct share *share)
{
    set_phase(share, PHASE_CLOSING);
    await_visitors(share, PART_CORE);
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

/* The last share is gone only when the daemon has let go of the cache. */
static void depart(struct share *share, bool was_served)
{
    struct daemon *daemon = share->daemon;
    pthread_mutex_lock(&share->daemon->lock);
    daemon->shares = g_list_remove(daemon->shares, share);
    daemon->open &= daemon->shares != NULL;
    daemon->left_dirty |= share->outcome.error != 0;
    pthread_cond_broadcast(&daemon->changed);
    while (was_served && !daemon->shares && !daemon->let_go)
        daemon_await_change(daemon);
    share->phase = PHASE_GONE;
    daemon_unlock_changed(daemon);
    door_close(share->device_door);
    door_close(share->path_door);
}

static void see_out(struct share *share)
{
    set_phase(share, PHASE_FLUSHING);
    share->unmounting = true;
    await_visitors(share, PART_MOUNT);
    mount_close(share->mount);
    mounts_withdraw(share->mountpoint);
    g_autoptr(GArray) files = core_dirty_files(share->core, "");
    flushing_run(&share->outcome, share->core, files, on_flush_progress, share);
    flushing_log(&share->outcome);

    shut_visitors_out(share);
    recorder_free(share->recorder);
    core_close(share->core);
    depart(share, true);
}

static void *keep(void *argument)
{
    struct share *share = argument;
    struct daemon *daemon = share->daemon;
    pthread_mutex_lock(&share->daemon->lock);
    while (!share->ending && !daemon->stopping)
        daemon_await_change(daemon);
    pthread_mutex_unlock(&daemon->lock);

    see_out(share);
    share_release(share);
    pthread_mutex_lock(&daemon->lock);
    daemon->keepers--;
    daemon_unlock_changed(daemon);
    return NULL;
}

static int start_keeper(struct share *share, struct problem *problem)
{
    pthread_t thread;
    pthread_mutex_lock(&share->daemon->lock);
    int error = thread_start(&thread, "keeper", keep, share);
    if (!error) {
        pthread_detach(thread);
        share->device = mount_device(share->mount);
        share->phase = PHASE_SERVING;
        share->references++;
        share->daemon->keepers++;
    }
    daemon_unlock_changed(share->daemon);
    if (error)
        return problem_set(problem, error, "cannot start a thread: %s; check `ulimit -u`",
                           g_strerror(-error));
    return 0;
}

static int open_core(struct share *share, const struct order *order, struct problem *problem)
{
    struct cache *cache = share->daemon->cache;
    struct core_settings settings = DEFAULT_CORE_SETTINGS;
    memory_recall(cache, SCOPE_CORE, share->backing, &settings);
    options_apply(&order->options, SCOPE_CORE, &settings);
    if (*order->backing_trouble.text && !settings.offline)
        return problem_set(problem, -ENOENT, "%s", order->backing_trouble.text);

    return optional_check_coherence(share->cache_optional, settings.coherence, problem)
               ?: core_open(cache, share->backing, &settings, order->options.value[OPTION_ADOPT],
                            &share->core, problem);
}

static int open_mount(struct share *share, const struct order *order, struct problem *problem)
{
    struct server *server = share->daemon->server;
    set_phase(share, PHASE_MOUNTING);
    int error = door_open(server, key_of_mountpoint(share->mountpoint), &share->path_door, problem);
    if (error)
        return error;
    mounts_announce(share->mountpoint);
    error = mount_open(share->core, share->mountpoint, order->fuse_options,
                       &(struct mount_host){on_mount_end, guests_welcome, share}, &share->mount,
                       problem);
    if (!error) {
        struct key key = key_of_device(mount_device(share->mount));
        error =
            door_open(server, key, &share->device_door, problem) ?: start_keeper(share, problem);
        if (error)
            mount_close(share->mount);
    }
    if (error)
        mounts_withdraw(share->mountpoint);
    return error;
}

int share_start(struct share *share, const struct order *order, bool joins, GPtrArray *warnings,
                struct problem *problem)
{
    int error = open_core(share, order, problem);
    if (!error) {
        share->recorder =
            recorder_new(share->daemon->cache, share->core, share->daemon->folder->path);
        error = share_start_classes(share, order->options.text[OPTION_IOCLASS], warnings, problem);
        if (!error && joins)
            error = daemon_adjust(share->daemon, &order->options, problem);
        error = error ?: open_mount(share, order, problem);
        if (error) {
            shut_visitors_out(share);
            recorder_free(share->recorder);
            core_close(share->core);
        }
    }
    if (error)
        depart(share, false);
    return error;
}
