#include "cmd/common/utab.h"

#include <libmount.h>
#include <unistd.h>

#include "base/log.h"
#include "io/mount_table.h"

/* Not the backing's path: mount(8) would mistake that entry for its own, and would not record
 * _netdev or x-* options. */
static const char ENTRY_SOURCE[] = "xcachefs";

/* Adds the entry `fs`; or, if `fs` is NULL, removes the last entry for `target`. */
static int update_table(const char *target, struct libmnt_fs *fs)
{
    struct libmnt_update *update = mnt_new_update();
    int error = update ? mnt_update_set_fs(update, 0, target, fs) : -ENOMEM;
    if (!error)
        error = mnt_update_table(update, NULL);
    mnt_free_update(update);
    return error;
}

void utab_add(const char *target)
{
    if (geteuid() != 0)
        return;
    struct libmnt_fs *fs = mnt_new_fs();
    if (!fs || mnt_fs_set_source(fs, ENTRY_SOURCE) || mnt_fs_set_target(fs, target) ||
        mnt_fs_set_options(fs, "x-xcachefs") || update_table(NULL, fs))
        log_message(LOG_DEBUG, "libmount's table cannot be written, so umount may not wait");
    mnt_unref_fs(fs);
}

void utab_remove(const char *target)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *entry = mounts_find(mounts, target);
    bool is_mounted = entry && g_str_equal(entry->target, target);
    if (geteuid() == 0 && !is_mounted)
        update_table(target, NULL);
}
