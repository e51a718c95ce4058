#include "io/identity.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/text.h"
#include "io/disk.h"
#include "io/survey.h"
#include "io/syscall.h"

enum { LONGEST_VALUE = 64, HASH_DIGITS = 16, UUID_LENGTH = 36 };

/* FS_IOC_GETFSUUID, of Linux 6.9. */
struct uuid_answer {
    uint8_t length, bytes[16];
};
#define GET_UUID _IOR(0x15, 0, struct uuid_answer)

/* Other types derive their fsid from the device number, which may change. */
static const char *const STABLE_FSID_TYPES[] = {"ext2", "ext3",     "ext4", "btrfs",
                                                "zfs",  "bcachefs", NULL};

/* What an identity is made from. */
struct look {
    int fd, readable; /* of the folder; `readable` is -1 unless it may lie on a disk */
    struct statx folder;
    const struct mounted *mount;
    const char *below; /* where the folder lies in the mount, or NULL */
    struct disk disk;
};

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

/* The attributes of the mount's own root. */
static bool look_at_top(const struct look *look, struct statx *top)
{
    const struct mounted *mount = look->mount;
    if (look->below && !look->below[0]) {
        *top = look->folder;
        return true;
    }
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *visible = mounts_find(mounts, mount->target);
    bool covered = !visible || visible->id != mount->id;
    return !covered && look_at(AT_FDCWD, mount->target, top) == 0;
}

static struct kind read_kind(const struct look *look)
{
    struct kind kind = kind_of(look->mount, look->disk.format);
    struct statx top;
    bool has_top = kind.doubts & MAY_HAVE_OWN_INODES && strcmp(look->mount->root, "/") == 0 &&
                   look_at_top(look, &top);

    kind_note_top(&kind, has_top ? &top : NULL, &look->folder);
    return kind;
}

static void append_hash(GString *text, const char *value)
{
    g_autofree char *hash = g_compute_checksum_for_string(G_CHECKSUM_SHA256, value, -1);
    g_string_append_len(text, hash, HASH_DIGITS);
}

/* Appends any text but "" as one word of bounded length. */
static void append_word(GString *text, const char *key, const char *value)
{
    if (!value[0])
        return;
    g_string_append_printf(text, "%s%s=", text->len ? " " : "", key);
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

/* SMB's sources are //HOST/SHARE, and share names ignore case. NFS's are HOST:/PATH. */
static void append_server(GString *text, const struct mounted *mount)
{
    g_autofree char *address = mount->is_fuse ? NULL : mount_option(mount, "addr");
    bool is_smb = g_str_has_prefix(mount->source, "//");
    const char *path = is_smb ? strchr(mount->source + 2, '/') : strstr(mount->source, ":/");
    if (!address || !path)
        return;

    g_autofree char *share = g_canonicalize_filename(is_smb ? path : path + 1, "/");
    for (char *letter = share + 1; is_smb && *letter && *letter != '/'; letter++)
        *letter = g_ascii_tolower(*letter);
    g_autofree char *server = g_strconcat(address, ":", share, NULL);
    append_word(text, "server", server);
}

static bool append_fsid(GString *text, const struct look *look)
{
    struct statfs usage;
    if (!g_strv_contains(STABLE_FSID_TYPES, look->mount->type) || fstatfs(look->fd, &usage))
        return false;
    g_string_append_printf(text, " fsid=%08x%08x", (unsigned)usage.f_fsid.__val[0],
                           (unsigned)usage.f_fsid.__val[1]);
    return true;
}

static bool append_uuid(GString *text, const struct look *look)
{
    static const struct uuid_answer NONE;
    struct uuid_answer uuid = NONE;
    if (!g_str_has_prefix(look->mount->source, "/dev/") || look->mount->is_fuse ||
        ioctl(look->readable, GET_UUID, &uuid) ||
        memcmp(uuid.bytes, NONE.bytes, sizeof uuid.bytes) == 0)
        return false;
    g_string_append(text, " uuid=");
    for (size_t i = 0; i < sizeof uuid.bytes; i++)
        g_string_append_printf(text, "%02x", uuid.bytes[i]);
    return uuid.length == sizeof uuid.bytes; /* FAT gives its four bytes of serial */
}

static bool append_top(GString *text, const struct look *look, struct kind kind)
{
    struct statx top;
    if (look->mount->is_fuse || kind.doubts & ROOT_BIRTH_MOVES || !look_at_top(look, &top) ||
        !(top.stx_mask & STATX_BTIME))
        return false;
    g_string_append_printf(text, " top=%" PRIu64, (uint64_t)top.stx_ino);
    append_birth(text, "@", &top);
    return true;
}

static void append_size(GString *text, const struct look *look)
{
    struct statfs usage;
    if (fstatfs(look->fd, &usage) == 0)
        g_string_append_printf(text, " size=%" PRIu64, (uint64_t)usage.f_blocks * usage.f_frsize);
}

static void append_volume(GString *text, const struct look *look, struct kind kind)
{
    if (append_fsid(text, look) || append_uuid(text, look))
        return;
    append_word(text, "serial", look->disk.serial);
    if (!append_top(text, look, kind) && look->disk.exists)
        append_size(text, look);
    if (strlen(look->disk.serial) < UUID_LENGTH)
        append_word(text, "image", look->disk.image);
}

static void append_folder(GString *text, const struct look *look)
{
    g_autofree char *path = path_join(look->mount->root + 1, look->below);
    g_string_append(text, " folder=");
    append_hash(text, path);
}

static void copy_whole_words(char line[BACKING_IDENTITY_MAX], const char *words)
{
    if (g_strlcpy(line, words, BACKING_IDENTITY_MAX) >= BACKING_IDENTITY_MAX)
        *strrchr(line, ' ') = '\0';
}

static void describe(const struct look *look, struct identity *identity)
{
    const struct mounted *mount = look->mount;
    const char *type = mount ? mount->type : "unknown";
    g_autoptr(GString) text = g_string_new(NULL);

    append_word(text, "type", strcmp(type, "nfs4") == 0 ? "nfs" : type);
    if (mount && mount->is_remote && !g_str_has_prefix(mount->source, "/dev/")) {
        append_word(text, "source", mount->source);
        append_server(text, mount);
    }
    if (!mount || identity->kind.traits.inode_numbers != INODES_MEANINGLESS) {
        g_string_append_printf(text, " inode=%" PRIu64, (uint64_t)look->folder.stx_ino);
        if (!(identity->kind.doubts & ROOT_BIRTH_MOVES))
            append_birth(text, " born=", &look->folder);
    }
    if (mount && (!mount->is_remote || look->disk.exists)) {
        append_volume(text, look, identity->kind);
        if (look->below)
            append_folder(text, look);
    }
    copy_whole_words(identity->text, text->str);
}

int identity_read(int fd, const struct mounted *mount, struct identity *identity)
{
    g_autofree char *below = mount ? path_in_mount(fd, mount) : NULL;
    struct look look = {.fd = fd, .readable = -1, .mount = mount, .below = below};
    int error = look_at(fd, "", &look.folder);
    if (error)
        return error;

    if (mount && !g_strv_contains(STABLE_FSID_TYPES, mount->type)) {
        if (!mount->is_remote)
            look.readable = openat(fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        look.disk = disk_under(mount, look.readable);
    }
    identity->kind = read_kind(&look);
    identity->is_mount_root = below && !below[0];
    describe(&look, identity);
    if (look.readable >= 0)
        close(look.readable);
    return 0;
}

/* ---- Comparing ---- */

static const char *const VOLUME_KEYS[] = {"fsid=", "uuid=", "serial=", NULL};

enum likeness { IN_NEITHER, IN_ONE, SAME, DIFFERENT };

static const char *find_word(GStrv words, const char *key)
{
    for (; *words; words++)
        if (g_str_has_prefix(*words, key))
            return *words;
    return NULL;
}

/* Two identities, as words. */
struct pair {
    GStrv known, found;
};

static enum likeness compare(struct pair pair, const char *key)
{
    const char *ours = find_word(pair.known, key);
    const char *theirs = find_word(pair.found, key);
    if (ours && theirs)
        return strcmp(ours, theirs) == 0 ? SAME : DIFFERENT;
    return ours || theirs ? IN_ONE : IN_NEITHER;
}

static bool is_smb(GStrv words)
{
    return g_strv_contains((const char *const *)words, "type=cifs") ||
           g_strv_contains((const char *const *)words, "type=smb3");
}

static bool same_type(struct pair pair)
{
    return compare(pair, "type=") == SAME || (is_smb(pair.known) && is_smb(pair.found));
}

static enum likeness compare_volumes(struct pair pair)
{
    enum likeness likeness = IN_NEITHER;
    for (const char *const *key = VOLUME_KEYS; *key; key++)
        likeness = MAX(likeness, compare(pair, *key));
    return likeness;
}

/* A server's name may lead to a new address, and another name to the same one. */
static enum likeness compare_sources(struct pair pair)
{
    return compare(pair, "server=") == SAME ? SAME : compare(pair, "source=");
}

/* A volume with the same fsid, uuid or serial is the same, whatever its driver and its size. */
static bool may_be_same_volume(struct pair pair)
{
    enum likeness volume = compare_volumes(pair), source = compare_sources(pair);

    if (volume == DIFFERENT || compare(pair, "image=") == DIFFERENT)
        return false;
    return volume == SAME || (same_type(pair) && (source == SAME || source == IN_NEITHER) &&
                              compare(pair, "size=") != DIFFERENT);
}

static bool may_be_same_folder(struct pair pair)
{
    enum likeness top = compare(pair, "top="), folder = compare(pair, "folder=");
    enum likeness inode = compare(pair, "inode="), born = compare(pair, "born=");

    /* Same volume and path: accepted even if the folder was made anew. Comparing the path rules out
     * the empty mountpoint of a bind mount from this same disk. */
    if ((compare_volumes(pair) == SAME || top == SAME) && folder == SAME)
        return true;
    if (inode == DIFFERENT || born == DIFFERENT || (top == DIFFERENT && born != SAME))
        return false;
    /* Inode numbers come and go with mount options. Then source or path has to stand in. */
    if (inode == IN_ONE)
        return compare_sources(pair) == SAME || folder == SAME;
    return inode == SAME || folder != DIFFERENT;
}

bool identity_matches(const char *known_text, const char *found_text)
{
    g_auto(GStrv) known = g_strsplit(known_text, " ", -1);
    g_auto(GStrv) found = g_strsplit(found_text, " ", -1);
    struct pair pair = {known, found};

    return may_be_same_volume(pair) && may_be_same_folder(pair);
}

static bool has_all_words(GStrv words, GStrv wanted)
{
    while (*wanted && g_strv_contains((const char *const *)words, *wanted))
        wanted++;
    return !*wanted;
}

char *identity_merge(const char *known_text, const char *found_text)
{
    g_auto(GStrv) known = g_strsplit(known_text, " ", -1);
    g_auto(GStrv) found = g_strsplit(found_text, " ", -1);
    GString *merged = g_string_new(found_text);

    for (const char *const *key = VOLUME_KEYS; *key; key++) {
        const char *word = find_word(known, *key);
        if (word && !find_word(found, *key) &&
            merged->len + strlen(word) + 1 < BACKING_IDENTITY_MAX)
            g_string_append_printf(merged, " %s", word);
    }
    g_auto(GStrv) words = g_strsplit(merged->str, " ", -1);
    /* Keep the known text if only the order differs: a new text makes the cache recheck its names.
     */
    if (has_all_words(words, known) && has_all_words(known, words))
        g_string_assign(merged, known_text);
    return g_string_free(merged, false);
}

/* A folder that is not a mount's root is either a bare mountpoint, or lies on another disk or share
 * that is mounted further up. That other one would have the same type and the same `folder`. */
bool identity_is_bare_mountpoint(const char *known_text, const struct identity *identity)
{
    g_auto(GStrv) known = g_strsplit(known_text, " ", -1);
    g_auto(GStrv) found = g_strsplit(identity->text, " ", -1);
    struct pair pair = {known, found};
    enum likeness folder = compare(pair, "folder=");

    if (g_strv_contains((const char *const *)found, "type=autofs"))
        return true;
    if (identity->is_mount_root || folder == SAME)
        return false;
    return folder == DIFFERENT || !same_type(pair);
}
