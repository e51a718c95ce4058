/* A clean, read-only file is made writable for a moment, to sync it. That moment is cut short. */
#include <errno.h>
#include <fcntl.h>

#include "cache/backing/write_access.h"
#include "cache/ledger/entry.h"
#include "cache/names/attributes.h"
#include "cache/writeback/intent_close.h"
#include "crash/story.h"

static bool refuses_to_lock;

static mode_t mode_on_backing(const char *path)
{
    struct backing *outsider = sim_outsider(BACKING);
    struct attr attr;

    assert_ok(backing_stat(outsider, (struct place){.path = path}, &attr));
    backing_free(outsider);
    return attr.mode & ALLPERMS;
}

typeof(backing_open) __real_backing_open, __wrap_backing_open;
typeof(backing_chmod) __real_backing_chmod, __wrap_backing_chmod;

/* The simulator does not enforce permissions. */
int __wrap_backing_open(struct backing *backing, const char *path, int flags, mode_t mode,
                        struct backing_file **file)
{
    if ((flags & O_ACCMODE) != O_RDONLY && !(flags & O_CREAT) && !(mode_on_backing(path) & S_IWUSR))
        return -EACCES;
    return __real_backing_open(backing, path, flags, mode, file);
}

int __wrap_backing_chmod(struct backing *backing, struct place place, mode_t mode)
{
    return refuses_to_lock && !(mode & S_IWUSR) ? -EIO : __real_backing_chmod(backing, place, mode);
}

static uint32_t flags_of(struct node *node)
{
    NODE_LOCKED(node);
    return entry_flags(node);
}

/* Returns a file that is clean, and writable on the backing only because of us. */
static struct node *left_unlocked(struct host *host)
{
    struct new_attributes read_only = NO_NEW_ATTRIBUTES;
    struct node *node;
    AUTO_FILE file = NULL;

    host_init(host, 1, SECTOR);
    host->settings.mode = MODE_WT;
    put_sectors("f", 'o', 1);
    assert_ok(host_mount(host));
    assert_ok(host_open(host, "f", O_RDWR, &node));
    g_assert_cmpint(write_sector(node, 0, 'w'), ==, SECTOR);
    read_only.mode = 0444;
    assert_ok(attributes_set(node, &read_only));
    descriptors_drop_all(node);

    refuses_to_lock = true;
    node_lock_backing(node);
    g_assert_cmpint(open_for_writing(node, &file), ==, -EIO);
    node_unlock_backing(node);
    g_assert_false(node_is_dirty(node));
    g_assert_cmpuint(mode_on_backing("f"), ==, 0644);
    return node;
}

static void assert_locked_after_a_kill(struct host *host, struct node *node)
{
    sim_kill();
    host_close(node, O_RDWR);
    host_restart(host, NAMES_KEPT);
    refuses_to_lock = false;
    assert_ok(host_mount(host));
    g_assert_cmpuint(mode_on_backing("f"), ==, 0444);
    assert_contents(sim_get(BACKING, "f"), "w");

    intents_close(host->core, true);
    g_assert_cmpuint(g_hash_table_size(host->cache->meta->ledger.entries), ==, 0);
    host_destroy(host);
}

static void the_mode_is_restored_after_a_kill(void)
{
    struct host host;
    assert_locked_after_a_kill(&host, left_unlocked(&host));
}

static void the_entry_stays_when_nothing_else_needs_it(void)
{
    struct host host;
    struct node *node = left_unlocked(&host);

    /* As when the backing has synced the file. */
    node_lock(node);
    writeback_clear_debts(node, OWES_SYNC | OWES_CLOSE_CHECK);
    node_unlock(node);
    entry_change(node, 0, ENTRY_INTENT);
    assert_ok(meta_commit_all(host.cache->meta));

    entry_retire(node);
    g_assert_cmpuint(flags_of(node), ==, ENTRY_MADE_WRITABLE);
    assert_ok(meta_commit_all(host.cache->meta));
    assert_locked_after_a_kill(&host, node);
}

#define ADD(test) g_test_add_func("/write_access/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(the_mode_is_restored_after_a_kill);
    ADD(the_entry_stays_when_nothing_else_needs_it);
    return g_test_run();
}
