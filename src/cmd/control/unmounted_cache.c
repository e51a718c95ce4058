#include "cmd/control/unmounted_cache.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "cmd/common/canonical_path.h"
#include "ctl/terminal.h"
#include "io/mount_table.h"

#define LOOKUP_PATIENCE (10 * NS_PER_S)
/* A daemon that has just been unmounted or killed takes a moment to let go. */
#define LOCK_PATIENCE NS_PER_S
#define RETRY_INTERVAL (20 * NS_PER_MS)

static bool show_progress(void *argument, uint64_t done_bytes, uint64_t total_bytes)
{
    struct idle *idle = argument;
    if (clock_now() - idle->shown_at >= PROGRESS_INTERVAL) {
        terminal_progress(idle->label, done_bytes, total_bytes);
        idle->shown_at = clock_now();
    }
    return true;
}

static void show_file(G_GNUC_UNUSED void *unused, const char *path, const char *text)
{
    g_autofree char *line = g_strconcat(path, ": ", text, NULL);
    terminal_tell(line);
}

static int lock(struct idle *idle, struct problem *problem)
{
    int error;
    for (int64_t deadline = clock_now() + LOCK_PATIENCE;
         (error = folder_lock(&idle->folder, problem)) == -EWOULDBLOCK && clock_now() < deadline;)
        clock_sleep(RETRY_INTERVAL);
    if (error == -EWOULDBLOCK)
        return problem_set(problem, -EBUSY,
                           "the cache %s is in use; unmount or detach it first (`xcachectl` lists "
                           "the mounts)",
                           idle->path);
    return error;
}

static int find(struct idle *idle, const char *path, struct problem *problem)
{
    int error = path_resolve(path, WANT_FOLDER, LOOKUP_PATIENCE, &idle->path);
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find(mounts, idle->path);
    if (mount && mount->is_ours && g_str_equal(mount->target, idle->path))
        return problem_set(problem, -EBUSY, "%s is a mount; unmount it, and name its cache folder",
                           path);
    idle->folder.path = idle->path;
    if (!error && (idle->folder.fd = open(idle->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        error = -errno;
    if (error)
        problem_set(problem, error, "cannot open the cache folder %s: %s", path,
                    g_strerror(-error));
    return error;
}

int idle_open(struct idle *idle, const char *path, const char *label, struct problem *problem)
{
    *idle = (struct idle){
        .folder.fd = -1, .observer = {show_progress, show_file, idle, show_file}, .label = label};
    int error = find(idle, path, problem) ?: lock(idle, problem);
    if (error)
        return error;
    error = cache_open(idle->path, NULL, &idle->cache, problem);
    if (error == -ENOENT &&
        (idle->folder.was_empty || folder_check_contents(&idle->folder, problem)))
        return problem_set(problem, error,
                           "%s holds no cache; name the folder given as cache=", path);
    return error;
}

int idle_make_writable(struct idle *idle, struct problem *problem)
{
    struct stat status;
    if (fstat(idle->folder.fd, &status) || status.st_uid != geteuid())
        return problem_set(problem, -EPERM, "the cache %s is another user's; run this as that user",
                           idle->path);
    umask(S_IRWXG | S_IRWXO);
    cache_close(g_steal_pointer(&idle->cache));
    struct geometry geometry = {0};
    int error = cache_peek(idle->path, &geometry, problem)
                    ?: cache_open(idle->path, &geometry, &idle->cache, problem);
    g_free(geometry.slab);
    return error;
}

void idle_close(struct idle *idle)
{
    terminal_erase_progress();
    if (idle->cache)
        cache_close(idle->cache);
    folder_close(&idle->folder);
    g_free(idle->path);
}
