#include "cmd/common/cache_folder.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cmd/common/canonical_path.h"
#include "ctl/archive.h"

enum { PRIVATE = 0700, STAT_BLOCK = 512 };
/* A single file named `slab` or `stats.db` may be the user's own. This many files with a cache's
 * names are taken for a damaged cache. */
enum { DAMAGED_CACHE_MIN_FILES = 3 };

static const char *const CACHE_FILES[] = {
    "super", "slab", "sums", "checkpoint.[01]", "names.db", "names.db-*", ARCHIVE_FILE, NULL,
};

static bool is_cache_file(const char *name)
{
    for (const char *const *pattern = CACHE_FILES; *pattern; pattern++)
        if (fnmatch(*pattern, name, 0) == 0)
            return true;
    return false;
}

static GPtrArray *list_names(const struct cache_folder *folder)
{
    GPtrArray *names = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GDir) listing = g_dir_open(folder->path, 0, NULL);
    for (const char *name; listing && (name = g_dir_read_name(listing));)
        if (!g_str_equal(name, "lost+found"))
            g_ptr_array_add(names, g_strdup(name));
    return names;
}

static int refuse(const struct cache_folder *folder, const char *action, struct problem *problem)
{
    return problem_set(problem, -errno,
                       "cannot %s the cache folder %s: %s; name another with -o cache=", action,
                       folder->path, g_strerror(errno));
}

static int attach(struct cache_folder *folder, struct problem *problem)
{
    struct stat status;
    if (stat(folder->path, &status))
        return refuse(folder, "open", problem);
    if (status.st_uid == geteuid()) {
        folder->fd = open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (folder->fd < 0 || fstat(folder->fd, &status))
            return refuse(folder, "open", problem);
    }
    if (status.st_uid != geteuid())
        return problem_set(problem, -EPERM,
                           "the cache folder %s belongs to another user (uid %u); mount as that "
                           "user, or name another with -o cache=",
                           folder->path, status.st_uid);
    folder->key = key_of_cache(status.st_dev, status.st_ino);
    folder->device = status.st_dev;
    folder->is_mountpoint =
        fstatat(folder->fd, "..", &status, 0) == 0 && status.st_dev != folder->device;
    return 0;
}

int cache_folder_open(struct cache_folder *folder, const char *path, struct problem *problem)
{
    *folder = (struct cache_folder){.path = path, .fd = -1};
    int error = attach(folder, problem);
    return error == -ENOENT ? 0 : error;
}

int cache_folder_make(struct cache_folder *folder, struct problem *problem)
{
    for (const char *end = folder->path; *end;) {
        end = strchrnul(end + 1, '/');
        g_autofree char *step = g_strndup(folder->path, end - folder->path);
        if (mkdir(step, PRIVATE) == 0)
            folder->first_made = folder->first_made ?: g_strdup(step);
        else if (errno != EEXIST)
            return refuse(folder, "create", problem);
    }
    return attach(folder, problem);
}

int cache_folder_lock(struct cache_folder *folder, struct problem *problem)
{
    struct stat status;
    if (flock(folder->fd, LOCK_EX | LOCK_NB) || fstat(folder->fd, &status))
        return refuse(folder, "lock", problem);
    if (status.st_nlink == 0) /* a failed mount removed it; the next try creates it again */
        return problem_set(problem, -EWOULDBLOCK, "%s was removed", folder->path);
    g_autoptr(GPtrArray) names = list_names(folder);
    folder->was_empty = names->len == 0;
    return 0;
}

int cache_folder_check_contents(const struct cache_folder *folder, struct problem *problem)
{
    g_autoptr(GPtrArray) names = list_names(folder);
    for (unsigned index = 0; index < names->len; index++) {
        const char *name = names->pdata[index];
        struct stat status;
        if (!is_cache_file(name) || fstatat(folder->fd, name, &status, AT_SYMLINK_NOFOLLOW) ||
            !S_ISREG(status.st_mode) || status.st_uid != geteuid() ||
            (status.st_size && names->len < DAMAGED_CACHE_MIN_FILES))
            return problem_set(problem, -ENOTEMPTY,
                               "the cache folder %s holds other files, such as '%s'; name an empty "
                               "or new folder with -o cache=",
                               folder->path, name);
    }
    return 0;
}

int cache_folder_make_private(struct cache_folder *folder, struct problem *problem)
{
    struct stat status;
    if (fstat(folder->fd, &status))
        return refuse(folder, "open", problem);
    if ((status.st_mode & ACCESSPERMS) == PRIVATE)
        return 0;
    if (fchmod(folder->fd, PRIVATE))
        return refuse(folder, "protect", problem);
    folder->old_mode = status.st_mode & ALLPERMS;
    return 0;
}

int cache_folder_capacity(const struct cache_folder *folder, uint64_t *bytes,
                          struct problem *problem)
{
    g_autofree char *nearest = g_strdup(folder->path);
    struct statvfs usage;
    while (statvfs(nearest, &usage)) {
        if (errno != ENOENT)
            return refuse(folder, "measure", problem);
        g_autofree char *missing = nearest;
        nearest = g_path_get_dirname(missing);
    }
    *bytes = (uint64_t)usage.f_bavail * usage.f_frsize;

    g_autoptr(GPtrArray) names = list_names(folder);
    for (unsigned index = 0; index < names->len; index++) {
        struct stat status;
        if (is_cache_file(names->pdata[index]) &&
            fstatat(folder->fd, names->pdata[index], &status, AT_SYMLINK_NOFOLLOW) == 0)
            *bytes += (uint64_t)status.st_blocks * STAT_BLOCK;
    }
    return 0;
}

int cache_folder_check_destination(const char *cache, const char *destination,
                                   struct problem *problem)
{
    if (!path_within(destination, cache))
        return 0;
    return problem_set(problem, -EINVAL, "%s is inside the cache; name a folder outside it",
                       destination);
}

void cache_folder_release(struct cache_folder *folder)
{
    if (folder->fd < 0)
        return;
    flock(folder->fd, LOCK_UN);
    close(folder->fd);
    folder->fd = -1;
}

void cache_folder_take_over(struct cache_folder *folder, struct cache_folder *other)
{
    folder->fd = other->fd;
    folder->key = other->key;
    folder->device = other->device;
    folder->is_mountpoint = other->is_mountpoint;
    other->fd = -1;
    cache_folder_close(other);
}

void cache_folder_restore(struct cache_folder *folder)
{
    if (folder->fd < 0 && !folder->first_made)
        return;
    g_autoptr(GPtrArray) names = list_names(folder);
    for (unsigned index = 0; folder->was_empty && index < names->len; index++)
        if (is_cache_file(names->pdata[index]))
            unlinkat(folder->fd, names->pdata[index], 0);
    if (folder->old_mode)
        fchmod(folder->fd, folder->old_mode);

    g_autofree char *path = g_strdup(folder->path);
    while (folder->first_made && strlen(path) >= strlen(folder->first_made)) {
        rmdir(path);
        *strrchr(path, '/') = '\0';
    }
}

void cache_folder_close(struct cache_folder *folder)
{
    if (folder->fd >= 0)
        close(folder->fd);
    g_free(folder->first_made);
    *folder = (struct cache_folder){.path = folder->path, .fd = -1};
}
