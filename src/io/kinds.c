#include "io/kinds.h"

#include "base/clock.h"

#define TYPES(...) ((const char *const[]){__VA_ARGS__, NULL})

/* A disk that keeps all that POSIX asks for. */
#define POSIX_DISK \
    .hard_links = LINKS_COUNTED, .birth_times = true, .ctimes = true, .folder_times = true
/* A server shows all that it exports as one device, and decides whether case counts. */
#define POSIX_SERVER .inode_numbers = INODES_MAY_REPEAT, .hard_links = LINKS_COUNTED, .ctimes = true
/* FAT has no inodes, and no place for a ctime. */
#define FAT_DISK .name_case = CASE_IGNORED, .hard_links = LINKS_IMPOSSIBLE

enum { WINDOWS_TICK = 100 }; /* nanoseconds */

/* A trait that a row leaves out is false, unknown, meaningless or uncounted. FUSE's drivers for
 * disks give no name, so they go by "fuse:" and the disk's format. */
static const struct {
    const char *const *types;
    struct kind kind;
} KINDS[] = {
    {TYPES("ext2", "ext3", "ext4"),
     {.traits = {CASE_COUNTS, INODES_UNIQUE, POSIX_DISK, .time_step = 1},
      .doubts = MAY_HAVE_SMALL_INODES | MAY_FOLD_FOLDERS}},
    {TYPES("f2fs", "tmpfs"),
     {.traits = {CASE_COUNTS, INODES_UNIQUE, POSIX_DISK, .time_step = 1},
      .doubts = MAY_FOLD_FOLDERS}},
    /* Each subvolume of btrfs has a device of its own. */
    {TYPES("xfs", "btrfs", "ramfs", "jfs", "nilfs2"),
     {.traits = {CASE_COUNTS, INODES_UNIQUE, POSIX_DISK, .time_step = 1}}},
    {TYPES("zfs"), {.traits = {CASE_UNKNOWN, INODES_UNIQUE, POSIX_DISK, .time_step = 1}}},
    /* Its snapshots share one device. */
    {TYPES("bcachefs"),
     {.traits = {CASE_COUNTS, INODES_MAY_REPEAT, POSIX_DISK, .time_step = 1},
      .doubts = MAY_FOLD_FOLDERS}},
    {TYPES("ntfs3"),
     {.traits = {CASE_UNKNOWN, INODES_UNIQUE, POSIX_DISK, .time_step = WINDOWS_TICK}}},
    {TYPES("squashfs", "erofs", "reiserfs", "gfs2", "ocfs2"),
     {.traits = {CASE_COUNTS, INODES_UNIQUE, LINKS_COUNTED, .ctimes = true, .folder_times = true}}},
    /* Copying a file up gives it a new birth time. */
    {TYPES("overlay"),
     {.traits = {CASE_COUNTS, INODES_MAY_REPEAT, LINKS_COUNTED, .ctimes = true,
                 .folder_times = true}}},

    {TYPES("vfat", "msdos", "fuse:vfat"),
     {.traits = {FAT_DISK, .time_step = 2 * NS_PER_S, .small_files = true},
      .doubts = ROOT_BIRTH_MOVES}},
    {TYPES("exfat"),
     {.traits = {FAT_DISK, .time_step = 10 * NS_PER_MS}, .doubts = ROOT_BIRTH_MOVES}},
    {TYPES("fuse:exfat"), {.traits = {FAT_DISK, .time_step = NS_PER_S}}},
    /* ntfs-3g minds case, and lowntfs-3g can be told not to. */
    {TYPES("fuse:ntfs"), {.traits = {POSIX_SERVER, .time_step = WINDOWS_TICK}}},

    {TYPES("nfs", "nfs4"), {.traits = {POSIX_SERVER, .folder_times = true}}},
    /* CephFS and GlusterFS spread a folder over servers, and its times may lag. */
    {TYPES("ceph", "fuse.ceph-fuse", "fuse.glusterfs", "fuse.juicefs", "fuse.mfs", "lustre", "gpfs",
           "beegfs", "virtiofs"),
     {.traits = {POSIX_SERVER}}},
    /* Samba makes birth times up from the other times. */
    {TYPES("cifs", "smb3"),
     {.traits = {POSIX_SERVER, .time_step = WINDOWS_TICK, .late_mtimes = true,
                 .keeps_open_names = true},
      .doubts = REMEMBERS_MISSING_NAMES | ROOT_BIRTH_MOVES | MAY_DROP_INODE_NUMBERS}},
    /* The older dialects of 9P have no link counts, and xcachefs has those of its own backing. */
    {TYPES("9p", "fuse.xcachefs"),
     {.traits = {.inode_numbers = INODES_MAY_REPEAT, .ctimes = true}, .doubts = MAY_COUNT_LINKS}},

    /* SFTP has no inode numbers, link counts or ctimes, and its times are whole seconds. */
    {TYPES("fuse.sshfs"), {.traits = {.time_step = NS_PER_S, .stale_stats = true}}},
    /* These upload a file when it is closed. */
    {TYPES("fuse.rclone"), {.traits = {.hard_links = LINKS_IMPOSSIBLE, .late_mtimes = true}}},
    {TYPES("fuse.s3fs", "fuse.gcsfuse", "fuse.goofys", "fuse.geesefs"),
     {.traits = {.hard_links = LINKS_IMPOSSIBLE, .ctimes = true, .late_mtimes = true}}},
    /* Each folder at its top is another server. */
    {TYPES("fuse.gvfsd-fuse"),
     {.traits = {.ctimes = true, .late_mtimes = true}, .doubts = CASE_VARIES_BY_FOLDER}},
    /* Its inode numbers are hashes of paths, or of device numbers that change with a reboot. */
    {TYPES("fuse.mergerfs"), {.traits = {.ctimes = true}, .doubts = MAY_COUNT_LINKS}},
};

static bool has_option(const struct mounted *mount, const char *option)
{
    g_autofree char *value = mount_option(mount, option);
    return value;
}

static void apply_smb_options(const struct mounted *mount, struct traits *traits)
{
    if (!has_option(mount, "serverino"))
        traits->inode_numbers = INODES_MEANINGLESS;
    if (has_option(mount, "nocase"))
        traits->name_case = CASE_IGNORED;
    else if (has_option(mount, "posixpaths"))
        traits->name_case = CASE_COUNTS;
}

static void apply_options(const struct mounted *mount, struct traits *traits)
{
    if (g_strv_contains(TYPES("cifs", "smb3"), mount->type))
        apply_smb_options(mount, traits);
    else if (g_str_equal(mount->type, "zfs") && has_option(mount, "casesensitive"))
        traits->name_case = CASE_COUNTS;
    else if (g_str_equal(mount->type, "ntfs3") && has_option(mount, "nocase"))
        traits->name_case = CASE_IGNORED;
}

struct kind kind_of(const struct mounted *mount, const char *format)
{
    bool is_fuse = mount && mount->is_fuse;
    g_autofree char *driver = g_strconcat("fuse:", is_fuse ? format : NULL, NULL);

    for (size_t row = 0; mount && row < G_N_ELEMENTS(KINDS); row++) {
        if (!g_strv_contains(KINDS[row].types, mount->type) &&
            !g_strv_contains(KINDS[row].types, driver))
            continue;
        struct kind kind = KINDS[row].kind;
        apply_options(mount, &kind.traits);
        return kind;
    }
    return (struct kind){UNKNOWN_TRAITS, MAY_COUNT_LINKS | (is_fuse ? MAY_HAVE_OWN_INODES : 0)};
}
