/* What a program does to both twins. In front of the mount, these steps play the kernel's part. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/size.h"
#include "base/text.h"
#include "cache/cache.h"
#include "cache/cleaning/cleaner.h"
#include "cache/engine/allocate.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/names/attributes.h"
#include "cache/names/create.h"
#include "cache/names/remove.h"
#include "cache/names/rename.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "cache/writeback/intent_close.h"
#include "fs/ops/lookup.h"
#include "fs/ops/xattrs.h"
#include "twin.h"

#define FILE_LIMIT (96 * KIB)
#define XATTR "user.note"
enum { PATH_LIMIT = 24, CASED_ONE_IN = 4 };

/* ---- Paths ---- */

static bool is_bare_folder(const char *path)
{
    g_autofree char *listing = NULL;
    return list_on_backing(BARE, path, &listing) == 0;
}

static char *respell(struct twin *twin, const char *path)
{
    g_autofree char *lower_case = g_ascii_strdown(path, -1);
    bool keeps = !(twin->quirks & QUIRK_IGNORES_CASE) && twin_random(twin, CASED_ONE_IN);

    return keeps ? g_strdup(path) : spell_randomly(twin->random, lower_case);
}

/* Never the root. It exists, or is a name in a folder that does, or now and then leads nowhere. */
static char *pick_path(struct twin *twin, bool wants_new)
{
    g_autoptr(GPtrArray) paths = twin_paths();
    const char *near = paths->pdata[twin_random(twin, paths->len)];
    const char name[] = {(char)('a' + twin_random(twin, 4)), '\0'};
    g_autofree char *folder =
        is_bare_folder(near) || twin_random(twin, 8) == 0 ? g_strdup(near) : path_folder(near);
    bool is_new = paths->len < PATH_LIMIT && (wants_new || twin_random(twin, 8) == 0);
    g_autofree char *path = is_new || !*near ? path_join(folder, name) : g_strdup(near);

    return respell(twin, path);
}

/* A name in the mount, as the kernel has it when it calls us. */
struct dentry {
    struct name name;
    struct node *node; /* NULL if the name is free */
    int error;         /* of the way there */
};

static void clear_dentry(struct dentry *dentry)
{
    node_unref(dentry->name.directory);
    node_unref(dentry->node);
}
#define AUTO_DENTRY __attribute__((cleanup(clear_dentry))) struct dentry

static struct dentry look_up(struct twin *twin, const char *path)
{
    struct dentry dentry = {0};

    dentry.error = host_name(&twin->host, path, &dentry.name);
    if (!dentry.error)
        fs_lookup(dentry.name.directory, dentry.name.text, &dentry.node);
    return dentry;
}

static int must_exist(const struct dentry *dentry)
{
    return dentry->error ?: dentry->node ? 0 : -ENOENT;
}

static int must_be_free(const struct dentry *dentry)
{
    return dentry->error ?: dentry->node ? -EEXIST : 0;
}

/* ---- Open files ---- */

static int open_mounted(struct twin *twin, const char *path, int flags, struct node **node)
{
    AUTO_DENTRY dentry = look_up(twin, path);
    struct new_file wanted = {S_IFREG | 0644, .open = true, flags};

    if (dentry.error)
        return dentry.error;
    if (!dentry.node && flags & O_CREAT)
        return name_create(dentry.name, &wanted, node);
    return flags & O_EXCL ? -EEXIST : host_open(&twin->host, path, flags & ~O_CREAT, node);
}

static void open_file(struct twin *twin, struct pair *pair)
{
    static const int FLAGS[] = {O_RDONLY,
                                O_RDWR,
                                O_RDWR,
                                O_RDWR | O_TRUNC,
                                O_RDWR | O_CREAT,
                                O_RDWR | O_CREAT | O_TRUNC,
                                O_RDWR | O_CREAT | O_EXCL};
    int flags = FLAGS[twin_random(twin, G_N_ELEMENTS(FLAGS))];
    g_autofree char *path = pick_path(twin, flags & O_CREAT);

    if (flags == O_RDONLY && is_bare_folder(path))
        return;
    twin_trace("%td: open %s%s%s%s%s", pair - twin->pairs, path, flags ? "" : ", to read",
               flags & O_CREAT ? ", O_CREAT" : "", flags & O_EXCL ? ", O_EXCL" : "",
               flags & O_TRUNC ? ", O_TRUNC" : "");
    pair->flags = flags;
    twin_agrees(twin, open_mounted(twin, path, flags, &pair->node),
                backing_open(twin->bare, path, flags, 0644, &pair->file));
    pair->serial = sim_serial(BARE, path);
}

static uint64_t pick_number(struct twin *twin, uint32_t limit)
{
    uint32_t number = twin_random(twin, 1 + (limit >> twin_random(twin, 4)));
    return twin_random(twin, 2) ? number / SECTOR * SECTOR : number;
}

static void read_some(struct twin *twin, struct pair *pair)
{
    uint64_t offset = pick_number(twin, FILE_LIMIT), length = 1 + pick_number(twin, FILE_LIMIT);
    g_autofree uint8_t *shown = g_malloc(length), *bare = g_malloc(length);

    twin_trace("%td: read %" PRIu64 " at %" PRIu64, pair - twin->pairs, length, offset);
    ssize_t got = backing_read(pair->file, bare, length, offset);
    if (twin_agrees(twin, host_read(pair->node, shown, length, offset), got) &&
        memcmp(shown, bare, got) != 0)
        twin_fail(twin, "a read gave wrong bytes");
}

static void stat_open_file(struct twin *twin, struct pair *pair)
{
    twin_trace("%td: fstat", pair - twin->pairs);
    twin_compare_attributes(twin, pair->node, (struct place){.file = pair->file});
}

static void close_file(struct twin *twin, struct pair *pair)
{
    twin_trace("%td: close", pair - twin->pairs);
    pair_close(pair);
}

static void write_some(struct twin *twin, struct pair *pair)
{
    struct attr attr;

    g_assert_cmpint(backing_stat(twin->bare, (struct place){.file = pair->file}, &attr), ==, 0);
    struct write write = {.node = pair->node,
                          .append = attr.size < FILE_LIMIT && twin_random(twin, 3) == 0};
    uint64_t offset = write.offset = write.append ? attr.size : pick_number(twin, FILE_LIMIT);
    write.length = pick_number(twin, 32 * KIB) ?: SECTOR;
    uint8_t *data = g_aligned_alloc(write.length / SECTOR + 1, SECTOR, SECTOR);
    fill_randomly(twin->random, data, write.length);
    write.data = data;
    twin_trace("%td: %s %zu at %" PRIu64, pair - twin->pairs, write.append ? "append" : "write",
               write.length, offset);
    ssize_t written = backing_write(pair->file, data, write.length, offset);
    twin_agrees(twin, file_write(&write), written);
    g_aligned_free(data);
}

static void truncate_it(struct twin *twin, struct pair *pair)
{
    struct new_attributes wanted = NO_NEW_ATTRIBUTES;

    wanted.size = pick_number(twin, FILE_LIMIT);
    twin_trace("%td: truncate to %" PRIu64, pair - twin->pairs, wanted.size);
    twin_agrees(twin, attributes_set(pair->node, &wanted),
                backing_truncate(pair->file, wanted.size));
}

static void allocate(struct twin *twin, struct pair *pair)
{
    int mode = twin_random(twin, 2) ? 0 : FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    uint64_t offset = pick_number(twin, FILE_LIMIT), length = 1 + pick_number(twin, 32 * KIB);

    twin_trace("%td: fallocate %" PRIu64 " at %" PRIu64 ", mode %d", pair - twin->pairs, length,
               offset, mode);
    twin_agrees(twin, file_allocate(pair->node, mode, offset, length),
                backing_allocate(pair->file, mode, offset, length));
}

static void sync_it(struct twin *twin, struct pair *pair)
{
    twin_trace("%td: fsync", pair - twin->pairs);
    twin_agrees(twin, file_sync(pair->node), backing_sync(pair->file));
}

static void use_handle(struct twin *twin)
{
    enum { FOR_READERS = 5 };
    static void (*const USES[])(struct twin *, struct pair *) = {
        read_some,  read_some,  stat_open_file, close_file,  close_file, close_file, write_some,
        write_some, write_some, write_some,     truncate_it, allocate,   sync_it};
    struct pair *pair = &twin->pairs[twin_random(twin, TWIN_HANDLES)];

    if (!pair->node)
        open_file(twin, pair);
    for (unsigned left = 1 + twin_random(twin, 3); left && pair->node && !twin->fault; left--)
        USES[twin_random(twin, pair->flags ? G_N_ELEMENTS(USES) : FOR_READERS)](twin, pair);
}

/* ---- Names ---- */

static void make_folder(struct twin *twin)
{
    g_autofree char *path = pick_path(twin, true);
    struct new_file wanted = {.mode = S_IFDIR | 0755};
    AUTO_NODE node = NULL;

    twin_trace("mkdir %s", path);
    AUTO_DENTRY dentry = look_up(twin, path);
    twin_agrees(twin, must_be_free(&dentry) ?: name_create(dentry.name, &wanted, &node),
                backing_make(twin->bare, path, wanted.mode, 0));
}

static void remove_name(struct twin *twin)
{
    g_autofree char *path = pick_path(twin, false);
    bool as_folder = is_bare_folder(path) != (twin_random(twin, 8) == 0);

    twin_trace("%s %s", as_folder ? "rmdir" : "unlink", path);
    AUTO_DENTRY dentry = look_up(twin, path);
    int error = must_exist(&dentry);
    if (!error && as_folder != (dentry.node->type == S_IFDIR))
        error = as_folder ? -ENOTDIR : -EISDIR;
    twin_agrees(twin, error ?: name_remove(dentry.name, as_folder),
                backing_remove(twin->bare, path, as_folder));
}

static void link_file(struct twin *twin)
{
    g_autofree char *from = pick_path(twin, false), *to = pick_path(twin, true);

    if (is_bare_folder(from))
        return;
    twin_trace("link %s to %s", from, to);
    AUTO_DENTRY source = look_up(twin, from);
    AUTO_DENTRY target = look_up(twin, to);
    twin_agrees(twin,
                must_exist(&source) ?: must_be_free(&target) ?: name_link(source.node, target.name),
                backing_link(twin->bare, (struct place){.path = from}, to));
}

static bool lies_below(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    return g_ascii_strncasecmp(path, folder, length) == 0 && path[length] == '/';
}

static int rename_mounted(struct twin *twin, const char *from, const char *to, unsigned flags)
{
    AUTO_DENTRY source = look_up(twin, from);
    AUTO_DENTRY target = look_up(twin, to);

    int error = must_exist(&source)
                    ?: flags == RENAME_NOREPLACE ? must_be_free(&target)
                   : flags == RENAME_EXCHANGE    ? must_exist(&target)
                                                 : target.error;
    return error || source.node == target.node ? error
                                               : name_rename(source.name, target.name, flags);
}

/* The cache need not have a file open on the backing just because a program has it open, and so
 * may replace what the bare backing would not. */
static void close_replaced(struct twin *twin, const char *path)
{
    for (struct pair *pair = twin->pairs; pair < twin->pairs + TWIN_HANDLES; pair++)
        if (pair->node && pair->serial == sim_serial(BARE, path))
            close_file(twin, pair);
}

static void rename_it(struct twin *twin)
{
    static const unsigned FLAGS[] = {0, 0, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE};
    unsigned flags = FLAGS[twin_random(twin, G_N_ELEMENTS(FLAGS))];
    g_autofree char *from = pick_path(twin, false), *to = pick_path(twin, twin_random(twin, 2));

    if (lies_below(from, to) || lies_below(to, from)) /* the kernel refuses these */
        return;
    twin_trace("rename %s to %s, flags %u", from, to, flags);
    int result = rename_mounted(twin, from, to, flags);
    if (!result && !flags && twin->quirks & QUIRK_KEEPS_OPEN_NAMES)
        close_replaced(twin, to);
    twin_agrees(twin, result, backing_rename(twin->bare, from, to, flags));
}

static void list_folder(struct twin *twin)
{
    g_autofree char *path = pick_path(twin, false), *folder = path_folder(path);

    twin_trace("list '%s'", folder);
    twin_compare_listing(twin, folder);
}

/* ---- Attributes ---- */

static void change_mode(struct twin *twin, struct node *node, struct place place)
{
    struct new_attributes wanted = NO_NEW_ATTRIBUTES;

    wanted.mode = 0700 | twin_random(twin, 0100);
    twin_trace("  chmod %o", wanted.mode);
    twin_agrees(twin, attributes_set(node, &wanted), backing_chmod(twin->bare, place, wanted.mode));
}

static void set_mtime(struct twin *twin, struct node *node, struct place place)
{
    struct new_attributes wanted = NO_NEW_ATTRIBUTES;

    wanted.times[1] = (struct instant){twin_random(twin, SIM_FIRST_SECOND), 1};
    twin_trace("  utimes %" PRId64, wanted.times[1].seconds);
    twin_agrees(twin, attributes_set(node, &wanted),
                backing_set_times(twin->bare, place, wanted.times));
}

static void set_xattr(struct twin *twin, struct node *node, struct place place)
{
    uint32_t value = g_rand_int(twin->random);

    twin_trace("  setxattr");
    twin_agrees(twin, fs_set_xattr(node, XATTR, &value, sizeof value, 0),
                backing_set_xattr(twin->bare, place, XATTR, &value, sizeof value, 0));
}

static void get_xattr(struct twin *twin, struct node *node, struct place place)
{
    uint32_t shown, bare;

    twin_trace("  getxattr");
    if (twin_agrees(twin, fs_get_xattr(node, XATTR, &shown, sizeof shown),
                    backing_get_xattr(twin->bare, place, XATTR, &bare, sizeof bare)) &&
        shown != bare)
        twin_fail(twin, "'%s' has another xattr in the mount", place.path);
}

static void use_attributes(struct twin *twin)
{
    static void (*const USES[])(struct twin *, struct node *,
                                struct place) = {twin_compare_attributes,
                                                 twin_compare_attributes,
                                                 change_mode,
                                                 set_mtime,
                                                 set_xattr,
                                                 get_xattr};
    g_autofree char *path = pick_path(twin, false);
    struct place place = {.path = path};
    struct attr attr;

    twin_trace("stat %s", path);
    AUTO_DENTRY dentry = look_up(twin, path);
    if (twin_agrees(twin, must_exist(&dentry), backing_stat(twin->bare, place, &attr)))
        USES[twin_random(twin, G_N_ELEMENTS(USES))](twin, dentry.node, place);
}

/* ---- The daemon's own work ---- */

static void tick(struct twin *twin)
{
    uint32_t which = twin_random(twin, 3);

    twin_trace("%s", which == 0 ? "journal tick" : which == 1 ? "settle" : "cleaner tick");
    if (which == 0)
        cache_tick(twin->host.cache);
    else if (which == 1)
        intents_close(twin->host.core, true);
    else
        cleaner_tick(twin->host.core);
}

static void remount(struct twin *twin)
{
    if (twin_random(twin, 2))
        twin_compare_backings(twin);
    twin_unmount(twin);
    twin_mount(twin);
}

static const struct {
    void (*take)(struct twin *twin);
    unsigned weight;
} STEPS[] = {
    {use_handle, 40},
    {use_attributes, 14},
    {rename_it, 14},
    {remove_name, 7},
    {link_file, 7},
    {make_folder, 3},
    {list_folder, 4},
    {tick, 6},
    {remount, 3},
    {twin_compare_mount, 1},
    {twin_compare_backings, 1},
};

void twin_run(struct twin *twin, unsigned steps)
{
    unsigned total = 0;

    for (size_t index = 0; index < G_N_ELEMENTS(STEPS); index++)
        total += STEPS[index].weight;
    for (; steps && !twin->fault; steps--) {
        size_t index = 0;
        for (unsigned roll = twin_random(twin, total); roll >= STEPS[index].weight; index++)
            roll -= STEPS[index].weight;
        STEPS[index].take(twin);
    }
}
