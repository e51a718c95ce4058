#include "cache/node/descriptors.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/node/node.h"

unsigned descriptors_opens(const struct node *node)
{
    return node->descriptors.opens;
}

unsigned descriptors_writers(const struct node *node)
{
    return node->descriptors.writers;
}

bool descriptors_held(const struct node *node)
{
    return node->descriptors.opens > node->descriptors.opening;
}

bool descriptors_have(const struct node *node, enum descriptor_role role)
{
    return node->descriptors.kept[role] != NULL;
}

struct caller descriptors_opener(const struct node *node)
{
    return version_caller(node, node->descriptors.opener_uid, node->descriptors.opener_gid);
}

void descriptors_set_opener(struct node *node, uint32_t uid, uint32_t gid)
{
    node->descriptors.opener_uid = uid;
    node->descriptors.opener_gid = gid;
}

bool descriptors_superseded(const struct node *node)
{
    return node->descriptors.superseded;
}

void descriptors_set_superseded(struct node *node, bool superseded)
{
    node->descriptors.superseded = superseded;
}

bool descriptors_sole_author(const struct node *node)
{
    return node->descriptors.sole_author;
}

void descriptors_set_sole_author(struct node *node, bool sole_author)
{
    node->descriptors.sole_author = sole_author;
}

struct instant descriptors_folder_mtime(const struct node *node)
{
    return node->descriptors.folder_mtime;
}

void descriptors_set_folder_mtime(struct node *node, struct instant mtime)
{
    node->descriptors.folder_mtime = mtime;
}

bool descriptors_open_orphan(const struct node *node)
{
    return node->descriptors.open_orphan;
}

void descriptors_count_orphan(struct node *node)
{
    if (!node->descriptors.opens || node->descriptors.open_orphan)
        return;
    node->descriptors.open_orphan = true;
    node->core->open_orphans++;
}

/* ---- Opening and closing ---- */

bool node_is_open(struct node *node)
{
    NODE_LOCKED(node);
    return node->descriptors.opens > 0;
}

bool node_has_writer(struct node *node)
{
    NODE_LOCKED(node);
    return node->descriptors.writers > 0;
}

void descriptors_begin_open(struct node *node, bool writes)
{
    NODE_LOCKED(node);
    node->descriptors.opens++;
    node->descriptors.opening++;
    node->descriptors.writers += writes;
    while (node->descriptors.pushing_pages)
        node_wait(node);
}

/* While offline, the backing has not checked this user's access. So dirty data keeps its former
 * writer, whom the backing did let in. */
void descriptors_grant_open(struct node *node, bool writes)
{
    const struct caller *caller = backing_caller();
    uint32_t uid = caller ? caller->uid : geteuid(), gid = caller ? caller->gid : getegid();
    bool backing_agreed = backing_reachable(node->core->backing);

    NODE_LOCKED(node);
    descriptors_set_opener(node, uid, gid);
    if (writes && (backing_agreed || !writeback_is_dirty(node)))
        writeback_set_writer(node, uid, gid);
}

void descriptors_end_open(struct node *node)
{
    NODE_LOCKED(node);
    node->descriptors.opening--;
}

/* Closing may wait for the backing, so descriptors are taken under the lock and closed after it. */
static void close_all(struct backing_file *const files[DESCRIPTOR_ROLES])
{
    for (int role = 0; role < DESCRIPTOR_ROLES; role++)
        backing_file_unref(files[role]);
}

/* A file without a name cannot be opened again, so its WRITER stays until the last handle
 * closes. */
static void take_unneeded(struct node *node, struct backing_file *taken[DESCRIPTOR_ROLES])
{
    struct descriptors *descriptors = &node->descriptors;

    if (!descriptors->writers && !(naming_is_nameless(node) && descriptors->opens))
        taken[WRITER] = g_steal_pointer(&descriptors->kept[WRITER]);
    if (!descriptors->writers)
        taken[APPENDER] = g_steal_pointer(&descriptors->kept[APPENDER]);
    if (!descriptors->opens)
        taken[READER] = g_steal_pointer(&descriptors->kept[READER]);
}

bool descriptors_close(struct node *node, bool writes)
{
    struct descriptors *descriptors = &node->descriptors;
    struct backing_file *unneeded[DESCRIPTOR_ROLES] = {0};

    node_lock(node);
    descriptors->opens--;
    descriptors->writers -= writes;
    descriptors->sole_author &= descriptors->writers > 0;
    if (writes && !descriptors->writers)
        writeback_set_late_error(node, 0);
    take_unneeded(node, unneeded);
    bool was_last_of_nameless = !descriptors->opens && naming_is_nameless(node);
    bool was_open_orphan = !descriptors->opens && descriptors->open_orphan;
    descriptors->open_orphan &= !was_open_orphan;
    node_unlock(node);

    close_all(unneeded);
    node->core->open_orphans -= was_open_orphan;
    return was_last_of_nameless;
}

bool descriptors_begin_push(struct node *node)
{
    if (!node_try_lock_backing(node))
        return false;
    node_lock(node);
    bool is_alone = node->descriptors.pushing_pages = node->descriptors.opens == 1;
    node_unlock(node);
    if (!is_alone)
        node_unlock_backing(node);
    return is_alone;
}

void descriptors_end_push(struct node *node)
{
    node_lock(node);
    node->descriptors.pushing_pages = false;
    node_unlock(node);
    node_unlock_backing(node); /* which wakes the opens that wait */
}

/* ---- The descriptors ---- */

/* A descriptor is dead if the backing has been mounted anew since it was opened. */
static void drop_descriptors(struct node *node, bool only_if_dead)
{
    struct backing_file *dropped[DESCRIPTOR_ROLES] = {0};
    unsigned incarnation = backing_incarnation(node->core->backing);

    node_lock(node);
    if (!only_if_dead || node->descriptors.incarnation != incarnation) {
        for (int role = 0; role < DESCRIPTOR_ROLES; role++)
            dropped[role] = g_steal_pointer(&node->descriptors.kept[role]);
        node->descriptors.incarnation = incarnation;
    }
    node_unlock(node);
    close_all(dropped);
}

static void keep_if_lacking(struct node *node, enum descriptor_role role, struct backing_file *file)
{
    if (!node->descriptors.kept[role])
        node->descriptors.kept[role] = backing_file_ref(file);
}

void descriptors_keep(struct node *node, struct backing_file *file, int access)
{
    bool reads = (access & O_ACCMODE) != O_WRONLY, writes = (access & O_ACCMODE) != O_RDONLY;

    drop_descriptors(node, true);
    NODE_LOCKED(node);
    if (reads && node->descriptors.opens)
        keep_if_lacking(node, READER, file);
    if (writes && node->descriptors.writers)
        keep_if_lacking(node, access & O_APPEND ? APPENDER : WRITER, file);
    if (writes)
        contents_set_restricted(node, access & O_APPEND);
}

void descriptors_keep_writer(struct node *node, struct backing_file *file)
{
    NODE_LOCKED(node);
    if (node->descriptors.opens)
        keep_if_lacking(node, WRITER, file);
}

struct backing_file *descriptors_get(struct node *node, enum descriptor_role role)
{
    drop_descriptors(node, true);
    NODE_LOCKED(node);
    struct backing_file *file = node->descriptors.kept[role];
    return file ? backing_file_ref(file) : NULL;
}

struct backing_file *descriptors_any(struct node *node)
{
    return descriptors_get(node, WRITER) ?: descriptors_get(node, APPENDER) ?: descriptors_get(node, READER);
}

void descriptors_drop_reader(struct node *node)
{
    node_lock(node);
    AUTO_FILE reader =
        naming_is_nameless(node) ? NULL : g_steal_pointer(&node->descriptors.kept[READER]);
    node_unlock(node);
}

void descriptors_drop_all(struct node *node)
{
    drop_descriptors(node, false);
}
