#include "cmd/mounts.h"

#include <errno.h>
#include <libmount.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "io/mount_table.h"

static const char OUR_TYPE[] = "fuse.xcachefs";
/* Not the backing: mount(8) would take the entry for its own, and record no _netdev or x-*. */
static const char ANNOUNCED_SOURCE[] = "xcachefs";

static void free_entry(void *argument)
{
    struct mounted *entry = argument;
    g_free(entry->target);
    g_free(entry->source);
    g_free(entry->type);
    g_free(entry->root);
    g_free(entry);
}

static struct mounted *new_entry(struct libmnt_fs *fs)
{
    static const char *const MORE_NETWORK_TYPES[] = {"ceph", "lustre", "virtiofs", "smb3", NULL};
    const char *type = mnt_fs_get_fstype(fs), *source = mnt_fs_get_source(fs);
    char *owner = NULL;
    size_t length;
    mnt_fs_get_option(fs, "user_id", &owner, &length);

    struct mounted *entry = g_new(struct mounted, 1);
    *entry = (struct mounted){
        .id = mnt_fs_get_id(fs),
        .target = g_strdup(mnt_fs_get_target(fs)),
        .source = g_strdup(source ? source : ""),
        .type = g_strdup(type),
        .root = g_strdup(mnt_fs_get_root(fs)),
        .device = mnt_fs_get_devno(fs),
        .owner = owner ? g_ascii_strtoull(owner, NULL, 10) : 0,
        .is_ours = g_str_equal(type, OUR_TYPE),
        .is_fuse = g_str_has_prefix(type, "fuse"),
        .is_remote = g_str_has_prefix(type, "fuse") || mnt_fs_is_netfs(fs) ||
                     g_strv_contains(MORE_NETWORK_TYPES, type),
    };
    return entry;
}

GPtrArray *mounts_read(void)
{
    GPtrArray *mounts = g_ptr_array_new_with_free_func(free_entry);
    struct libmnt_table *table = mnt_new_table_from_file("/proc/self/mountinfo");
    struct libmnt_iter *cursor = mnt_new_iter(MNT_ITER_FORWARD);
    struct libmnt_fs *fs;
    while (table && cursor && mnt_table_next_fs(table, cursor, &fs) == 0)
        g_ptr_array_add(mounts, new_entry(fs));
    mnt_free_iter(cursor);
    mnt_unref_table(table);
    return mounts;
}

const struct mounted *mounts_find(const GPtrArray *mounts, const char *path)
{
    struct mount_entry *reached = mount_entry_at(path);
    int id = reached ? reached->id : -1;
    mount_entry_free(reached);
    for (unsigned index = 0; index < mounts->len; index++)
        if (((struct mounted *)mounts->pdata[index])->id == id)
            return mounts->pdata[index];
    return NULL;
}

bool mounts_have(uint64_t device)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    for (unsigned index = 0; index < mounts->len; index++) {
        const struct mounted *entry = mounts->pdata[index];
        if (entry->is_ours && entry->device == device)
            return true;
    }
    return false;
}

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
