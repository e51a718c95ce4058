#include "volume.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#include "client.h"

enum { TICKS_PER_S = 1000, TOP_NUMBER = 256 };
enum { COARSE_STRIDE = 50 }; /* so that coarse times move now and then */

struct stamps {
    struct instant mtime, ctime;
};

/* How to undo the setting of one directory entry. */
struct record {
    uint64_t transaction;
    struct vnode *directory, *former;
    char *name; /* as it was spelt, if there was one */
    struct stamps directory_stamps;
};

static GList *volumes;

struct instant volume_tick(struct volume *volume)
{
    int64_t ticks = volume->ticks += volume->quirks & QUIRK_COARSE_TIMES ? COARSE_STRIDE : 1;
    return (struct instant){SIM_FIRST_SECOND + ticks / TICKS_PER_S,
                            ticks % TICKS_PER_S * NS_PER_MS};
}

void sim_outwait_coarse_times(const char *backing)
{
    MACHINE_LOCKED();
    volume_at(backing)->ticks += (int64_t)COARSE_SECONDS * TICKS_PER_S;
}

static void clear_node(void *argument)
{
    struct vnode *node = argument;
    g_queue_unlink(&node->volume->nodes, &node->link);
    image_clear(&node->image);
    g_tree_unref(node->entries);
    g_tree_unref(node->xattrs);
    g_array_unref(node->old_stamps);
}

static void release_node(void *node)
{
    if (node)
        g_rc_box_release_full(node, clear_node);
}

static struct vnode *hold_node(struct vnode *node)
{
    return node ? g_rc_box_acquire(node) : NULL;
}

static int compare_names(const void *a, const void *b, G_GNUC_UNUSED void *unused)
{
    return strcmp(a, b);
}

static int compare_entries(const void *a, const void *b, void *volume)
{
    bool ignores_case = ((struct volume *)volume)->quirks & QUIRK_IGNORES_CASE;
    return ignores_case ? g_ascii_strcasecmp(a, b) : strcmp(a, b);
}

char *volume_fold(const struct volume *volume, const char *path)
{
    return volume->quirks & QUIRK_IGNORES_CASE ? g_ascii_strdown(path, -1) : g_strdup(path);
}

static void release_bytes(void *bytes)
{
    g_bytes_unref(bytes);
}

static uint64_t take_number(struct subvolume *subvolume)
{
    GArray *unused = subvolume->free_numbers;
    if (!unused->len)
        return ++subvolume->last_number;
    uint64_t number = g_array_index(unused, uint64_t, unused->len - 1);
    g_array_set_size(unused, unused->len - 1);
    return number;
}

static void free_number_if_gone(struct vnode *node)
{
    if (node->attr.nlink || node->opens || !node->holds_number)
        return;
    node->holds_number = false;
    g_array_append_val(node->subvolume->free_numbers, node->attr.ino);
}

static struct vnode *vnode_new(struct volume *volume, struct subvolume *subvolume, mode_t mode)
{
    struct instant now = volume_tick(volume);
    struct vnode *node = g_rc_box_new(struct vnode);
    *node = (struct vnode){
        .volume = volume,
        .subvolume = subvolume,
        .link.data = node,
        .serial = volume->ticks,
        .attr = {.ino = take_number(subvolume),
                 .mode = mode,
                 .atime = now,
                 .mtime = now,
                 .ctime = now,
                 .btime = now},
        .holds_number = true,
        .entries = g_tree_new_full(compare_entries, volume, g_free, release_node),
        .xattrs = g_tree_new_full(compare_names, NULL, g_free, release_bytes),
        .old_stamps = g_array_new(false, false, sizeof(struct stamps)),
    };
    image_init(&node->image);
    g_queue_push_tail_link(&volume->nodes, &node->link);
    return node;
}

void vnode_open(struct vnode *node)
{
    hold_node(node)->opens++;
}

void vnode_close(struct vnode *node)
{
    node->opens--;
    free_number_if_gone(node);
    release_node(node);
}

static struct stamps stamps_of(const struct vnode *node)
{
    return (struct stamps){node->attr.mtime, node->attr.ctime};
}

static void set_stamps(struct vnode *node, struct stamps stamps)
{
    node->attr.mtime = stamps.mtime;
    node->attr.ctime = stamps.ctime;
}

void vnode_touch(struct vnode *node, bool modified)
{
    struct stamps before = stamps_of(node);
    if (!S_ISDIR(node->attr.mode)) /* whose stamps go back with its entries */
        g_array_append_val(node->old_stamps, before);
    node->attr.ctime = volume_tick(node->volume);
    if (modified) {
        node->attr.mtime = node->attr.ctime;
        node->mtime_was_set = false;
    }
}

void vnode_sync(struct vnode *node)
{
    image_sync(&node->image);
    g_array_set_size(node->old_stamps, 0);
}

static void clear_record(void *argument)
{
    struct record *record = argument;
    release_node(record->directory);
    release_node(record->former);
    g_free(record->name);
}

struct subvolume *volume_add_subvolume(struct volume *volume)
{
    struct subvolume *subvolume = g_new(struct subvolume, 1);
    *subvolume = (struct subvolume){.index = volume->subvolumes->len,
                                    .free_numbers = g_array_new(false, false, sizeof(uint64_t)),
                                    .last_number = TOP_NUMBER - 1};
    g_ptr_array_add(volume->subvolumes, subvolume);
    return subvolume;
}

static void free_subvolume(void *subvolume)
{
    g_array_unref(((struct subvolume *)subvolume)->free_numbers);
    g_free(subvolume);
}

struct volume *volume_at(const char *path)
{
    for (const GList *each = volumes; each; each = each->next)
        if (strcmp(((struct volume *)each->data)->path, path) == 0)
            return each->data;

    struct volume *volume = g_new(struct volume, 1);
    *volume = (struct volume){.path = g_strdup(path),
                              .journal = g_array_new(false, false, sizeof(struct record)),
                              .subvolumes = g_ptr_array_new_with_free_func(free_subvolume)};
    g_array_set_clear_func(volume->journal, clear_record);
    client_init(volume);
    volume->root = vnode_new(volume, volume_add_subvolume(volume), S_IFDIR | 0755);
    volume->root->attr.nlink = 1;
    volumes = g_list_append(volumes, volume);
    return volume;
}

static void free_volume(void *argument)
{
    struct volume *volume = argument;
    g_array_unref(volume->journal);
    release_node(volume->root);
    g_ptr_array_unref(volume->subvolumes);
    client_clear(volume);
    g_free(volume->path);
    g_free(volume);
}

void volumes_reset(void)
{
    g_clear_list(&volumes, free_volume);
}

int volume_find(struct volume *volume, const char *path, struct spot *spot)
{
    *spot = (struct spot){.node = volume->root, .name = path};
    while (*path) {
        if (!spot->node)
            return -ENOENT;
        if (!S_ISDIR(spot->node->attr.mode))
            return -ENOTDIR;
        size_t length = strcspn(path, "/");
        if (length > NAME_MAX)
            return -ENAMETOOLONG;
        char name[NAME_MAX + 1];
        g_strlcpy(name, path, length + 1);
        if (!length || strcmp(name, "..") == 0 || strcmp(path + length, "/") == 0)
            return -EINVAL;
        *spot = (struct spot){spot->node, g_tree_lookup(spot->node->entries, name), path};
        path += length + (path[length] == '/');
    }
    return 0;
}

uint64_t sim_serial(const char *backing, const char *path)
{
    MACHINE_LOCKED();
    struct spot spot;
    return volume_find(volume_at(backing), path, &spot) == 0 && spot.node ? spot.node->serial : 0;
}

static void replace_entry(struct vnode *directory, const char *name, struct vnode *node)
{
    struct vnode *former = g_tree_lookup(directory->entries, name);
    if (former)
        former->attr.nlink--;
    if (node) {
        node->attr.nlink++;
        g_tree_replace(directory->entries, g_strdup(name), hold_node(node));
    } else {
        g_tree_remove(directory->entries, name);
    }
}

struct spot spot_as_stored(const struct spot *spot)
{
    GTreeNode *entry = g_tree_lookup_node(spot->parent->entries, spot->name);
    return (struct spot){spot->parent, spot->node, entry ? g_tree_node_key(entry) : spot->name};
}

void volume_set_entry(const struct spot *spot, struct vnode *node)
{
    struct volume *volume = spot->parent->volume;
    struct record record = {volume->transaction, hold_node(spot->parent), hold_node(spot->node),
                            g_strdup(spot_as_stored(spot).name), stamps_of(spot->parent)};
    g_array_append_val(volume->journal, record);
    replace_entry(spot->parent, spot->name, node);
    if (!(volume->quirks & QUIRK_STILL_FOLDERS))
        vnode_touch(spot->parent, true);
}

static const struct record *record_at(const struct volume *volume, unsigned index)
{
    return &g_array_index(volume->journal, struct record, index);
}

bool volume_end_transaction(struct volume *volume)
{
    unsigned first = volume->journal->len;
    while (first && record_at(volume, first - 1)->transaction == volume->transaction) {
        struct vnode *former = record_at(volume, --first)->former;
        if (former)
            free_number_if_gone(former);
    }
    volume->transaction++;
    return first < volume->journal->len;
}

struct vnode *volume_create(const struct spot *spot, mode_t mode)
{
    return volume_create_in(spot->parent->subvolume, spot, mode);
}

struct vnode *volume_create_in(struct subvolume *subvolume, const struct spot *spot, mode_t mode)
{
    struct caller caller;
    backing_current_caller(&caller);
    struct vnode *node = vnode_new(spot->parent->volume, subvolume,
                                   S_ISLNK(mode) ? mode : mode & ~(caller.umask & ACCESSPERMS));
    node->attr.uid = caller.uid;
    node->attr.gid = caller.gid;
    volume_set_entry(spot, node);
    release_node(node);
    return node;
}

/* The least count of records, from `count` up, that splits no transaction. */
static unsigned whole_transactions(const struct volume *volume, unsigned count)
{
    while (count && count < volume->journal->len &&
           record_at(volume, count)->transaction == record_at(volume, count - 1)->transaction)
        count++;
    return count;
}

void volume_sync_names(struct volume *volume, const struct vnode *directory)
{
    unsigned count = volume->journal->len;
    while (directory && count && record_at(volume, count - 1)->directory != directory)
        count--;
    if (count)
        g_array_remove_range(volume->journal, 0, whole_transactions(volume, count));
}

/* From 0 to `most`, and more often one of those two. */
static unsigned draw_survivors(unsigned most)
{
    if (machine_random(2))
        return machine_random(most + 1);
    return machine_random(2) ? most : 0;
}

static void lose_names(struct volume *volume)
{
    unsigned kept = whole_transactions(volume, draw_survivors(volume->journal->len));
    for (unsigned i = volume->journal->len; i-- > kept;) {
        const struct record *record = record_at(volume, i);
        replace_entry(record->directory, record->name, record->former);
        set_stamps(record->directory, record->directory_stamps);
    }
    g_array_set_size(volume->journal, 0);
}

static void lose_contents(struct vnode *node)
{
    image_lose_power(&node->image, LOSS_OF_A_FILE);
    unsigned kept = draw_survivors(node->old_stamps->len);
    if (kept < node->old_stamps->len)
        set_stamps(node, g_array_index(node->old_stamps, struct stamps, kept));
    vnode_sync(node);
}

/* Files have come back and others have gone, and nothing is open any more. */
static void recount_numbers(void *argument, void *volume)
{
    struct subvolume *subvolume = argument;
    g_autofree bool *taken = g_new0(bool, subvolume->last_number + 1);
    for (const GList *each = ((struct volume *)volume)->nodes.head; each; each = each->next) {
        struct vnode *node = each->data;
        if (node->subvolume != subvolume)
            continue;
        node->holds_number = node->attr.nlink > 0;
        taken[node->attr.ino] |= node->holds_number;
    }
    g_array_set_size(subvolume->free_numbers, 0);
    for (uint64_t number = subvolume->last_number; number > TOP_NUMBER; number--)
        if (!taken[number])
            g_array_append_val(subvolume->free_numbers, number);
}

void volumes_lose_power(void)
{
    for (const GList *each = volumes; each; each = each->next) {
        struct volume *volume = each->data;
        lose_names(volume);
        for (const GList *link = volume->nodes.head; link; link = link->next)
            lose_contents(link->data);
        g_ptr_array_foreach(volume->subvolumes, recount_numbers, volume);
        client_remount(volume);
    }
}
