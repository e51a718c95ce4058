#include "cmd/daemon/shares/share.h"

#include <errno.h>

struct share *share_new(struct daemon *daemon, const struct mount_args *args)
{
    struct share *share = g_new(struct share, 1);
    *share = (struct share){
        .daemon = daemon,
        .backing = g_strdup(args->backing),
        .mountpoint = g_strdup(args->mountpoint),
        .cache_optional = args->options.value[OPTION_CACHE_OPTIONAL],
        .references = 1,
    };
    return share;
}

void share_release(void *argument)
{
    struct share *share = argument;
    pthread_mutex_lock(&share->daemon->lock);
    bool last = --share->references == 0;
    pthread_mutex_unlock(&share->daemon->lock);
    if (!last)
        return;
    flush_result_clear(&share->last_flush);
    g_free(share->class_file);
    g_free(share->backing);
    g_free(share->mountpoint);
    g_free(share);
}

int share_enter(struct share *share, enum part part, struct problem *problem)
{
    pthread_mutex_lock(&share->daemon->lock);
    bool open = share->phase <= (part == PART_MOUNT ? PHASE_SERVING : PHASE_FLUSHING);
    share->users[part] += open;
    pthread_mutex_unlock(&share->daemon->lock);
    return open ? 0 : problem_set(problem, -ENODEV, "%s has been unmounted", share->mountpoint);
}

void share_leave(struct share *share, enum part part)
{
    pthread_mutex_lock(&share->daemon->lock);
    share->users[part]--;
    daemon_unlock_changed(share->daemon);
}
