#include "io/disk.h"

#include <blkid.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/msdos_fs.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "io/kinds.h"

#define LINKS_BY_UUID "/dev/disk/by-uuid"

/* A FUSE mount's source is any text, so a path on a mount that may hang is left alone. Returns the
 * mount that holds `path`, or NULL. */
static const struct mounted *look_at_local(const GPtrArray *mounts, const char *path,
                                           struct statx *status)
{
    const struct mounted *holder = path[0] == '/' ? mounts_find(mounts, path) : NULL;
    bool found =
        holder && !holder->is_remote &&
        statx(AT_FDCWD, path, AT_NO_AUTOMOUNT, STATX_TYPE | STATX_INO | STATX_BTIME, status) == 0;
    return found ? holder : NULL;
}

static void copy_value(blkid_probe probe, const char *name, char word[DISK_WORD_MAX])
{
    const char *value = NULL;
    if (blkid_probe_lookup_value(probe, name, &value, NULL) == 0)
        g_strlcpy(word, value, DISK_WORD_MAX);
}

/* Only root may read the superblock of a real disk. */
static bool read_superblock(const char *path, struct disk *disk)
{
    blkid_probe probe = blkid_new_probe_from_filename(path);
    if (!probe)
        return false;
    blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_UUID);
    bool found = blkid_do_safeprobe(probe) == 0;
    if (found) {
        copy_value(probe, "TYPE", disk->format);
        copy_value(probe, "UUID", disk->serial);
    }
    blkid_free_probe(probe);
    return found;
}

static bool ask_fat_driver(const struct mounted *mount, int folder, struct disk *disk)
{
    uint32_t id = 0;
    bool is_fat = g_str_equal(mount->type, "vfat") || g_str_equal(mount->type, "msdos");

    if (!is_fat || ioctl(folder, FAT_IOCTL_GET_VOLUME_ID, &id) || !id)
        return false;
    g_snprintf(disk->serial, sizeof disk->serial, "%04X-%04X", id >> 16, id & UINT16_MAX);
    return true;
}

/* udev's links tell only the serial. Its shape is enough to choose among the FUSE drivers. */
static void guess_format(struct disk *disk)
{
    if (g_regex_match_simple("^[0-9A-F]{16}$", disk->serial, G_REGEX_RAW, 0))
        g_strlcpy(disk->format, "ntfs", sizeof disk->format);
    else if (g_regex_match_simple("^[0-9A-F]{4}-[0-9A-F]{4}$", disk->serial, G_REGEX_RAW, 0))
        g_strlcpy(disk->format, "exfat", sizeof disk->format);
}

static void ask_udev(dev_t device, struct disk *disk)
{
    g_autoptr(GDir) links = g_dir_open(LINKS_BY_UUID, 0, NULL);

    for (const char *name; links && (name = g_dir_read_name(links));) {
        g_autofree char *path = g_build_filename(LINKS_BY_UUID, name, NULL);
        struct stat status;
        if (stat(path, &status) == 0 && S_ISBLK(status.st_mode) && status.st_rdev == device) {
            g_strlcpy(disk->serial, name, sizeof disk->serial);
            guess_format(disk);
            return;
        }
    }
}

/* The file behind a loop device or one of its partitions, or NULL. g_free it. */
static char *file_of_loop(dev_t device)
{
    static const char *const FOLDERS[] = {"loop", "../loop"};

    for (size_t index = 0; index < G_N_ELEMENTS(FOLDERS); index++) {
        g_autofree char *path = g_strdup_printf("/sys/dev/block/%u:%u/%s/backing_file",
                                                major(device), minor(device), FOLDERS[index]);
        char *file = NULL;
        if (g_file_get_contents(path, &file, NULL, NULL))
            return g_strchomp(file);
    }
    return NULL;
}

static void name_image(const GPtrArray *mounts, const char *path, struct disk *disk)
{
    struct statx status;
    const struct mounted *holder = path ? look_at_local(mounts, path, &status) : NULL;
    struct traits traits = kind_of(holder, NULL).traits;

    if (!holder || traits.inode_numbers == INODES_MEANINGLESS)
        return;
    if (!traits.birth_times || !(status.stx_mask & STATX_BTIME))
        status.stx_btime = (struct statx_timestamp){0};
    g_snprintf(disk->image, sizeof disk->image, "%" PRIu64 "@%" PRId64 ".%09u",
               (uint64_t)status.stx_ino, (int64_t)status.stx_btime.tv_sec,
               status.stx_btime.tv_nsec);
}

struct disk disk_under(const struct mounted *mount, int folder)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    struct disk disk = {0};
    struct statx source = {0};
    bool has_source = look_at_local(mounts, mount->source, &source);
    dev_t named = has_source && S_ISBLK(source.stx_mode)
                      ? makedev(source.stx_rdev_major, source.stx_rdev_minor)
                      : 0;
    /* Mounts without a device of their own have the major number 0. */
    dev_t device = major(mount->device) ? mount->device : mount->is_fuse ? named : 0;

    if (device) {
        g_autofree char *image = file_of_loop(device);
        disk.exists = true;
        name_image(mounts, image, &disk);
        /* In a container, the source may be the name of another device. */
        if (!(named == device && read_superblock(mount->source, &disk)) &&
            !ask_fat_driver(mount, folder, &disk))
            ask_udev(device, &disk);
    } else if (mount->is_fuse && has_source && S_ISREG(source.stx_mode)) {
        disk.exists = read_superblock(mount->source, &disk);
        name_image(mounts, mount->source, &disk);
    }
    return disk;
}
