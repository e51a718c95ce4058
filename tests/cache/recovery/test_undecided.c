/* One rename ends in doubt while recovery_decide_name_intents() is finishing another (W10). */
#include <errno.h>
#include <fcntl.h>

#include "cache/admin/invariants.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/engine/fsync.h"
#include "cache/names/rename.h"
#include "cache/recovery/undecided.h"
#include "cache/tree/node_table.h"
#include "crash/story.h"

/* Each is renamed in a folder of its own, so that no rename waits for another's locks. */
#define EARLY "early/f"
#define LATE "late/f"
#define BYSTANDER "bystander/f"

static struct host host;
static GAsyncQueue *late_has_begun, *late_may_end;
static GThread *late_thread;
static _Atomic bool ends_late_at_next_stat, hides_late;

typeof(backing_rename) __real_backing_rename, __wrap_backing_rename;
typeof(backing_stat) __real_backing_stat, __wrap_backing_stat;

/* The renames of EARLY and LATE happen, but their answers are lost. */
int __wrap_backing_rename(struct backing *backing, const char *from, const char *to, unsigned flags)
{
    int error = __real_backing_rename(backing, from, to, flags);

    if (g_str_equal(from, LATE)) {
        g_async_queue_push(late_has_begun, &host);
        g_async_queue_pop(late_may_end);
    }
    return g_str_equal(from, BYSTANDER) ? error : -EIO;
}

int __wrap_backing_stat(struct backing *backing, struct place place, struct attr *attr)
{
    if (atomic_exchange(&ends_late_at_next_stat, false)) {
        hides_late = true;
        g_async_queue_push(late_may_end, &host);
        g_thread_join(g_steal_pointer(&late_thread));
    }
    if (hides_late && g_strcmp0(place.path, LATE) == 0)
        return -EIO;
    return __real_backing_stat(backing, place, attr);
}

static struct node *make_dirty(const char *path)
{
    struct node *node;

    put_sectors(path, 'o', 2);
    assert_ok(host_open(&host, path, O_RDWR, &node));
    g_assert_cmpint(write_sector(node, 0, 'd'), ==, SECTOR);
    assert_ok(file_sync(node));
    host_close(node_ref(node), O_RDWR);
    return node;
}

static int rename_to_g(const char *path)
{
    struct name name;

    assert_ok(host_name(&host, path, &name));
    AUTO_NODE folder = name.directory;
    return name_rename(name, (struct name){folder, "g"}, 0);
}

static void *rename_late(G_GNUC_UNUSED void *unused)
{
    g_assert_cmpint(rename_to_g(LATE), ==, -EIO);
    return NULL;
}

static void a_rename_that_ends_in_doubt_meanwhile_still_blocks_name_changes(void)
{
    host_init(&host, 1, SECTOR);
    host.settings.mode = MODE_WB;
    assert_ok(host_mount(&host));
    put_sectors(BYSTANDER, 'o', 1);
    struct node *early = make_dirty(EARLY), *late = make_dirty(LATE);

    late_has_begun = g_async_queue_new();
    late_may_end = g_async_queue_new();
    late_thread = g_thread_new("late", rename_late, NULL);
    g_async_queue_pop(late_has_begun);
    g_assert_cmpint(rename_to_g(EARLY), ==, -EIO);
    g_assert_true(node_is_undecided(early));
    ends_late_at_next_stat = true;
    recovery_decide_name_intents(host.core);
    g_assert_null(late_thread);
    g_assert_false(node_is_undecided(early));
    g_assert_true(node_is_undecided(late));
    g_assert_cmpint(rename_to_g(BYSTANDER), ==, -EHOSTDOWN);

    hides_late = false;
    assert_ok(rename_to_g(BYSTANDER));
    assert_ok(core_flush(host.core, "", NULL));
    assert_contents(sim_get(BACKING, "early/g"), "do");
    assert_contents(sim_get(BACKING, "late/g"), "do");
    node_unref(early);
    node_unref(late);
    g_assert_cmpstr(cache_check(host.cache), ==, NULL);
    host_destroy(&host);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/undecided/a_rename_that_ends_in_doubt_meanwhile_still_blocks_name_changes",
                    a_rename_that_ends_in_doubt_meanwhile_still_blocks_name_changes);
    return g_test_run();
}
