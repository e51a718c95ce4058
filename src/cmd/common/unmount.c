#include "cmd/common/unmount.h"

#include <errno.h>
#include <libmount.h>
#include <sys/mount.h>
#include <unistd.h>

/* Not the backing: mount(8) would take the entry for its own, and record no _netdev or x-*. */
static const char ANNOUNCED_SOURCE[] = "xcachefs";

static int refuse_busy(const char *target, struct problem *problem)
{
    return problem_set(problem, -EBUSY,
                       "%s is busy; close what uses it (`fuser -vm` tells), and try again", target);
}

static int unmount_as_user(const char *target, int flags, struct problem *problem)
{
    const char *command[] = {"fusermount3", flags & MNT_DETACH ? "-uz" : "-u", "--", target, NULL};
    g_auto(GStrv) environment = g_environ_setenv(g_get_environ(), "LC_ALL", "C", TRUE);
    g_autofree char *said = NULL;
    g_autoptr(GError) failure = NULL;
    int status;
    if (!g_spawn_sync("/", (char **)command, environment, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL,
                      &said, &status, &failure))
        return problem_set(problem, -ENOENT, "%s; install fuse3", failure->message);
    if (status && g_str_has_suffix(g_strchomp(said), g_strerror(EBUSY)))
        return refuse_busy(target, problem);
    return status ? problem_set(problem, -EPERM, "%s", said) : 0;
}

int mounts_unmount(const char *target, int flags, struct problem *problem)
{
    if (geteuid() != 0)
        return unmount_as_user(target, flags, problem);
    if (umount2(target, flags | UMOUNT_NOFOLLOW) == 0)
        return 0;
    if (errno == EBUSY)
        return refuse_busy(target, problem);
    return problem_set(problem, -errno, "cannot unmount %s: %s", target, g_strerror(errno));
}

/* Adds `fs`, or else removes the last entry of `target`. */
static int update_table(const char *target, struct libmnt_fs *fs)
{
    struct libmnt_update *update = mnt_new_update();
    int error = update ? mnt_update_set_fs(update, 0, target, fs) : -ENOMEM;
    if (!error)
        error = mnt_update_table(update, NULL);
    mnt_free_update(update);
    return error;
}

void mounts_announce(const char *target)
{
    if (geteuid() != 0)
        return;
    struct libmnt_fs *fs = mnt_new_fs();
    if (!fs || mnt_fs_set_source(fs, ANNOUNCED_SOURCE) || mnt_fs_set_target(fs, target) ||
        mnt_fs_set_options(fs, "x-xcachefs") || update_table(NULL, fs))
        log_message(LOG_DEBUG, "libmount's table cannot be written, so umount may not wait");
    mnt_unref_fs(fs);
}

void mounts_withdraw(const char *target)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *entry = mounts_find(mounts, target);
    bool is_anothers = entry && g_str_equal(entry->target, target);
    if (geteuid() == 0 && !is_anothers)
        update_table(target, NULL);
}
