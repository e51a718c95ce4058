#include "mounts.h"

#include <glib.h>
#include <mntent.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <unistd.h>

#include "base/text.h"

/* Where filesystems of a type are mounted, the newest first. */
static GPtrArray *mountpoints(const char *type_prefix)
{
    GPtrArray *found = g_ptr_array_new_with_free_func(g_free);
    FILE *table = setmntent("/proc/self/mounts", "re");
    g_assert_nonnull(table);
    for (struct mntent *entry; (entry = getmntent(table));)
        if (g_str_has_prefix(entry->mnt_type, type_prefix))
            g_ptr_array_insert(found, 0, g_strdup(entry->mnt_dir));
    endmntent(table);
    return found;
}

bool is_mounted(const char *path)
{
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    g_autoptr(GPtrArray) all = mountpoints("");
    return g_ptr_array_find_with_equal_func(all, absolute, g_str_equal, NULL);
}

bool unmount(const char *path, bool lazily)
{
    if (geteuid() == 0)
        return umount2(path, lazily ? MNT_DETACH : 0) == 0;
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    char *command[] = {"fusermount3", lazily ? "-uz" : "-u", absolute, NULL};
    int status = 0;
    return g_spawn_sync(NULL, command, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL, NULL, &status,
                        NULL) &&
           status == 0;
}

void unmount_all_below(const char *folder)
{
    g_autoptr(GPtrArray) all = mountpoints("");
    for (unsigned i = 0; i < all->len; i++)
        if (path_below(all->pdata[i], folder))
            unmount(all->pdata[i], true);
}

bool enter_private_mounts(void)
{
    if (unshare(CLONE_NEWNS) || mount("none", "/", "none", MS_REC | MS_PRIVATE, NULL))
        return false;
    /* Our copy of someone else's FUSE mount would keep its daemon running after they unmount. */
    g_autoptr(GPtrArray) copies = mountpoints("fuse");
    g_autofree char *here = g_get_current_dir();
    for (unsigned i = 0; i < copies->len; i++) {
        const char *copy = copies->pdata[i];
        if (!path_below(BUILD_DIR, copy) && !path_below(SOURCE_DIR, copy) &&
            !path_below(here, copy))
            unmount(copy, true);
    }
    return true;
}
