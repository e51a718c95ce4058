#include "io/identity.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/text.h"
#include "io/survey.h"
#include "io/syscall.h"

enum { LONGEST_VALUE = 64, HASH_DIGITS = 16 };

/* FS_IOC_GETFSUUID, of Linux 6.9. */
struct uuid_answer {
    uint8_t length, bytes[16];
};
#define GET_UUID _IOR(0x15, 0, struct uuid_answer)

/* Others derive their fsid from the device number. */
static const char *const STABLE_FSID_TYPES[] = {"ext2", "ext3",     "ext4", "btrfs",
                                                "zfs",  "bcachefs", NULL};

static int look_at(int fd, const char *path, struct statx *status)
{
    return int_or_errno(
        statx(fd, path, AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, SURVEY_STATX_MASK, status));
}

/* Where the folder lies below its mountpoint, or NULL. */
static char *path_in_mount(int fd, const struct mounted *mount)
{
    g_autofree char *path = path_of_descriptor(fd);
    return path ? g_strdup(path_below(path + 1, mount->target + 1)) : NULL;
}

/* The attributes of the mount's own root, given those of the folder at `below` in it. */
static bool look_at_top(const struct mounted *mount, const char *below, const struct statx *folder,
                        struct statx *top)
{
    if (below && !below[0]) {
        *top = *folder;
        return true;
    }
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *visible = mounts_find(mounts, mount->target);
    bool covered = !visible || visible->id != mount->id;
    return !covered && look_at(AT_FDCWD, mount->target, top) == 0;
}

static struct kind read_kind(const struct mounted *mount, const char *below,
                             const struct statx *folder)
{
    struct kind kind = kind_of(mount);
    struct statx top;
    bool has_top = mount && kind.doubts & MAY_HAVE_OWN_INODES && strcmp(mount->root, "/") == 0 &&
                   look_at_top(mount, below, folder, &top);

    kind_note_top(&kind, has_top ? &top : NULL, folder);
    return kind;
}

static void append_hash(GString *text, const char *value)
{
    g_autofree char *hash = g_compute_checksum_for_string(G_CHECKSUM_SHA256, value, -1);
    g_string_append_len(text, hash, HASH_DIGITS);
}

/* Appends any text as one word of bounded length. */
static void append_word(GString *text, const char *value)
{
    size_t start = text->len;
    g_string_append_uri_escaped(text, value, "/:@[]", false);
    if (text->len - start > LONGEST_VALUE) {
        g_string_truncate(text, start + LONGEST_VALUE - HASH_DIGITS);
        append_hash(text, value);
    }
}

static void append_birth(GString *text, const char *prefix, const struct statx *status)
{
    if (status->stx_mask & STATX_BTIME && status->stx_btime.tv_sec)
        g_string_append_printf(text, "%s%lld.%09u", prefix, (long long)status->stx_btime.tv_sec,
                               status->stx_btime.tv_nsec);
}

static bool append_uuid(GString *text, int fd)
{
    static const struct uuid_answer NONE;
    struct uuid_answer uuid = NONE;
    int readable = openat(fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (readable < 0)
        return false;
    bool known = ioctl(readable, GET_UUID, &uuid) == 0 &&
                 memcmp(uuid.bytes, NONE.bytes, sizeof uuid.bytes) != 0;
    close(readable);
    if (!known)
        return false;
    g_string_append(text, " uuid=");
    for (size_t i = 0; i < sizeof uuid.bytes; i++)
        g_string_append_printf(text, "%02x", uuid.bytes[i]);
    return true;
}

static void append_volume(GString *text, int fd, const struct mounted *mount, const char *below,
                          const struct statx *folder)
{
    struct statfs usage;
    struct statx top;

    if (g_strv_contains(STABLE_FSID_TYPES, mount->type) && fstatfs(fd, &usage) == 0) {
        g_string_append_printf(text, " fsid=%08x%08x", (unsigned)usage.f_fsid.__val[0],
                               (unsigned)usage.f_fsid.__val[1]);
    } else if (!(g_str_has_prefix(mount->source, "/dev/") && append_uuid(text, fd)) &&
               look_at_top(mount, below, folder, &top) && top.stx_mask & STATX_BTIME) {
        g_string_append_printf(text, " top=%" PRIu64, (uint64_t)top.stx_ino);
        append_birth(text, "@", &top);
    }
    if (below) {
        g_autofree char *path = path_join(mount->root + 1, below);
        g_string_append(text, " folder=");
        append_hash(text, path);
    }
}

int identity_read(int fd, const struct mounted *mount, struct identity *identity)
{
    struct statx folder;
    int error = look_at(fd, "", &folder);
    if (error)
        return error;
    g_autofree char *below = mount ? path_in_mount(fd, mount) : NULL;
    identity->kind = read_kind(mount, below, &folder);

    g_autoptr(GString) text = g_string_new("type=");
    const char *type = mount ? mount->type : "unknown";
    append_word(text, strcmp(type, "nfs4") == 0 ? "nfs" : type);
    if (mount && mount->is_remote && !g_str_has_prefix(mount->source, "/dev/")) {
        g_string_append(text, " source=");
        append_word(text, mount->source);
    }
    if (!mount || identity->kind.traits.inode_numbers != INODES_MEANINGLESS) {
        g_string_append_printf(text, " inode=%" PRIu64, (uint64_t)folder.stx_ino);
        append_birth(text, " born=", &folder);
    }
    if (mount && !mount->is_remote)
        append_volume(text, fd, mount, below, &folder);
    g_strlcpy(identity->text, text->str, sizeof identity->text);
    return 0;
}

enum likeness { IN_NEITHER, IN_ONE, SAME, DIFFERENT };

static const char *find_word(GStrv words, const char *key)
{
    for (; *words; words++)
        if (g_str_has_prefix(*words, key))
            return *words;
    return NULL;
}

static enum likeness compare(GStrv known, GStrv found, const char *key)
{
    const char *ours = find_word(known, key);
    const char *theirs = find_word(found, key);
    if (ours && theirs)
        return strcmp(ours, theirs) == 0 ? SAME : DIFFERENT;
    return ours || theirs ? IN_ONE : IN_NEITHER;
}

static bool agrees(enum likeness likeness)
{
    return likeness == SAME || likeness == IN_NEITHER;
}

/* A newer kernel may tell more, so birth times and volume ids count only if both sides have one. */
bool identity_matches(const char *known_text, const char *found_text)
{
    g_auto(GStrv) known = g_strsplit(known_text, " ", -1);
    g_auto(GStrv) found = g_strsplit(found_text, " ", -1);
    enum likeness id = MAX(compare(known, found, "uuid="), compare(known, found, "fsid="));
    if (compare(known, found, "type=") != SAME || !agrees(compare(known, found, "source=")) ||
        id == DIFFERENT)
        return false;

    /* A folder made anew. The path rules out an empty mountpoint for a bind mount of this disk. */
    enum likeness top = compare(known, found, "top=");
    if ((id == SAME || top == SAME) && compare(known, found, "folder=") == SAME)
        return true;
    enum likeness born = compare(known, found, "born=");
    return agrees(compare(known, found, "inode=")) && born != DIFFERENT &&
           (top != DIFFERENT || born == SAME);
}
