/* Subvolumes and their snapshots, as btrfs has them. */
#include "volume.h"

static struct spot free_spot(struct volume *volume, const char *path)
{
    struct spot spot;

    g_assert_cmpint(volume_find(volume, path, &spot), ==, 0);
    g_assert_null(spot.node);
    return spot;
}

static void make_durable(struct volume *volume)
{
    volume_end_transaction(volume);
    volume_sync_names(volume, NULL);
}

void sim_add_subvolume(const char *backing, const char *path)
{
    MACHINE_LOCKED();
    struct volume *volume = volume_at(backing);
    struct spot spot = free_spot(volume, path);

    volume_create_in(volume_add_subvolume(volume), &spot, S_IFDIR | 0755);
    make_durable(volume);
}

unsigned sim_subvolume(const char *backing, const char *path)
{
    MACHINE_LOCKED();
    struct spot spot;

    g_assert_cmpint(volume_find(volume_at(backing), path, &spot), ==, 0);
    return spot.node->subvolume->index;
}

struct copying {
    struct subvolume *subvolume;
    GHashTable *copies; /* by their originals */
    GQueue unfilled;    /* the originals whose entries are still to be copied */
};

static void copy_to(struct copying *copying, struct vnode *original, const struct spot *spot)
{
    struct vnode *copy = g_hash_table_lookup(copying->copies, original);
    if (copy) {
        volume_set_entry(spot, copy);
        return;
    }
    copy = volume_create_in(copying->subvolume, spot, original->attr.mode);
    g_autofree void *data = g_malloc(original->image.size);
    image_read(&original->image, data, original->image.size, 0);
    image_write(&copy->image, data, original->image.size, 0);
    vnode_sync(copy);
    g_hash_table_insert(copying->copies, original, copy);
    g_queue_push_tail(&copying->unfilled, original);
}

static void copy_entries(struct copying *copying, const struct vnode *original)
{
    struct vnode *copy = g_hash_table_lookup(copying->copies, original);

    for (GTreeNode *entry = g_tree_node_first(original->entries); entry;
         entry = g_tree_node_next(entry))
        copy_to(copying, g_tree_node_value(entry),
                &(struct spot){.parent = copy, .name = g_tree_node_key(entry)});
}

static void copy_attributes(void *original, void *copy, G_GNUC_UNUSED void *unused)
{
    ((struct vnode *)copy)->attr = ((struct vnode *)original)->attr;
}

void sim_snapshot(const char *backing, const char *subvolume, const char *path)
{
    MACHINE_LOCKED();
    struct volume *volume = volume_at(backing);
    struct spot source, spot = free_spot(volume, path);
    g_autoptr(GHashTable) copies = g_hash_table_new(NULL, NULL);
    struct copying copying = {volume_add_subvolume(volume), copies, G_QUEUE_INIT};

    g_assert_cmpint(volume_find(volume, subvolume, &source), ==, 0);
    copy_to(&copying, source.node, &spot);
    while (!g_queue_is_empty(&copying.unfilled))
        copy_entries(&copying, g_queue_pop_head(&copying.unfilled));
    g_hash_table_foreach(copies, copy_attributes, NULL);
    copying.subvolume->last_number = source.node->subvolume->last_number;
    make_durable(volume);
}
