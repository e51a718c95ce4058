#include "cmd/control/unmounted_cache.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "cache/cache.h"
#include "cmd/common/canonical_path.h"
#include "ctl/terminal.h"
#include "io/mount_table.h"

#define LOOKUP_TIMEOUT (10 * NS_PER_S)
/* A daemon that has just been unmounted or killed takes a moment to release the cache's lock. */
#define LOCK_TIMEOUT NS_PER_S
#define RETRY_INTERVAL (20 * NS_PER_MS)

static bool show_progress(void *argument, uint64_t done_bytes, uint64_t total_bytes)
{
    struct unmounted_cache *unmounted = argument;
    if (clock_now() - unmounted->shown_at >= PROGRESS_INTERVAL) {
        terminal_progress(unmounted->label, done_bytes, total_bytes);
        unmounted->shown_at = clock_now();
    }
    return true;
}

static void show_file(G_GNUC_UNUSED void *unused, const char *path, const char *text)
{
    g_autofree char *line = g_strconcat(path, ": ", text, NULL);
    terminal_tell(line);
}

static int lock(struct unmounted_cache *unmounted, struct problem *problem)
{
    int error;
    for (int64_t deadline = clock_now() + LOCK_TIMEOUT;
         (error = cache_folder_lock(&unmounted->folder, problem)) == -EWOULDBLOCK &&
         clock_now() < deadline;)
        clock_sleep(RETRY_INTERVAL);
    if (error == -EWOULDBLOCK)
        return problem_set(problem, -EBUSY,
                           "the cache %s is in use; unmount or detach it first (`xcachectl` lists "
                           "the mounts)",
                           unmounted->path);
    return error;
}

static int find(struct unmounted_cache *unmounted, const char *path, struct problem *problem)
{
    int error = path_canonicalize(path, WANT_FOLDER, LOOKUP_TIMEOUT, &unmounted->path);
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find(mounts, unmounted->path);
    if (mount && mount->is_ours && g_str_equal(mount->target, unmounted->path))
        return problem_set(problem, -EBUSY, "%s is a mount; unmount it, and name its cache folder",
                           path);
    unmounted->folder.path = unmounted->path;
    if (!error &&
        (unmounted->folder.fd = open(unmounted->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        error = -errno;
    if (error)
        problem_set(problem, error, "cannot open the cache folder %s: %s", path,
                    g_strerror(-error));
    return error;
}

int unmounted_cache_open(struct unmounted_cache *unmounted, const char *path, const char *label,
                         struct problem *problem)
{
    *unmounted =
        (struct unmounted_cache){.folder.fd = -1,
                                 .observer = {show_progress, show_file, unmounted, show_file},
                                 .label = label};
    int error = find(unmounted, path, problem) ?: lock(unmounted, problem);
    if (error)
        return error;
    error = cache_open(unmounted->path, NULL, &unmounted->cache, problem);
    if (error == -ENOENT &&
        (unmounted->folder.was_empty || cache_folder_check_contents(&unmounted->folder, problem)))
        return problem_set(problem, error,
                           "%s holds no cache; name the folder given as cache=", path);
    return error;
}

int unmounted_cache_make_writable(struct unmounted_cache *unmounted, struct problem *problem)
{
    struct stat status;
    if (fstat(unmounted->folder.fd, &status) || status.st_uid != geteuid())
        return problem_set(problem, -EPERM, "the cache %s is another user's; run this as that user",
                           unmounted->path);
    umask(S_IRWXG | S_IRWXO);
    cache_close(g_steal_pointer(&unmounted->cache));
    struct geometry geometry = {0};
    int error = cache_peek(unmounted->path, &geometry, problem)
                    ?: cache_open(unmounted->path, &geometry, &unmounted->cache, problem);
    g_free(geometry.slab);
    return error;
}

void unmounted_cache_close(struct unmounted_cache *unmounted)
{
    terminal_erase_progress();
    if (unmounted->cache)
        cache_close(unmounted->cache);
    cache_folder_close(&unmounted->folder);
    g_free(unmounted->path);
}
