#include "cmd/daemon/shares/daemon.h"

#include <errno.h>

#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cmd/daemon/setup/sizing.h"

void daemon_unlock_changed(struct daemon *daemon)
{
    pthread_cond_broadcast(&daemon->changed);
    pthread_mutex_unlock(&daemon->lock);
}

void daemon_await_change(struct daemon *daemon)
{
    pthread_cond_wait(&daemon->changed, &daemon->lock);
}

static int resize(struct daemon *daemon, const char *text, struct problem *problem)
{
    if (daemon->detached)
        return problem_set(problem, -ENODEV, "the cache is detached; attach it to change its size");
    struct geometry next = daemon->geometry;
    int error = sizing_resize(daemon->folder, text, &next, problem);
    if (!error && next.size != daemon->geometry.size)
        error = cache_resize(daemon->cache, next.size, problem);
    if (!error)
        daemon->geometry.size = next.size;
    return error;
}

int daemon_apply_options(struct daemon *daemon, const struct options *options,
                         struct problem *problem)
{
    const char *size = options->text[OPTION_SIZE];
    int error = 0;
    if (size) {
        pthread_mutex_lock(&daemon->folder_lock);
        error = resize(daemon, size, problem);
        pthread_mutex_unlock(&daemon->folder_lock);
    }
    if (!error) {
        options_apply(options, SCOPE_CACHE, cache_settings(daemon->cache));
        cache_settings_changed(daemon->cache);
    }
    return error;
}
