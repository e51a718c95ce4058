/* Above `name_limit`, names are forgotten. That may cost trips, but programs cannot tell. */
#include <sqlite3.h>

#include "rig.h"

enum { FILES = 100, FEW_ROWS = 20, MORE_THAN_FIT_IN_MEMORY = 13000 };

enum row_kind { NODE_ROW = 'A', LINK_ROW = 'L', RECALL_ROW = 'W' };

/* names.db is locked, so this reads a copy; -1 if that was torn. */
static int64_t stored(enum row_kind kind)
{
    sqlite3 *database;
    sqlite3_stmt *query = NULL;

    sh("rm -rf copy; mkdir copy; cp cache/names.db* copy");
    sqlite3_open("copy/names.db", &database);
    sqlite3_prepare_v2(database,
                       text("SELECT count(*) FROM names WHERE substr(key, 9, 1) = x'%x'", kind), -1,
                       &query, NULL);
    int64_t count = sqlite3_step(query) == SQLITE_ROW ? sqlite3_column_int64(query, 0) : -1;
    sqlite3_finalize(query);
    sqlite3_close(database);
    return count;
}

static bool has_fewer(enum row_kind kind, int64_t limit)
{
    int64_t count = stored(kind);
    return count >= 0 && count < limit;
}

/* A mount would load the nodes that were in memory at the last, and those keep their rows. */
static void remount_with_empty_memory(void)
{
    sqlite3 *database;

    rig_unmount();
    sqlite3_open("cache/names.db", &database);
    sqlite3_exec(database, text("DELETE FROM names WHERE substr(key, 9) = x'%x'", RECALL_ROW), NULL,
                 NULL, NULL);
    g_assert_cmpint(sqlite3_changes(database), ==, 1);
    sqlite3_close(database);
    rig_mount_again();
}

/* One sweep takes the nodes that are not in memory, and the next the links to them. */
static void prune(enum row_kind kind)
{
    remount_with_empty_memory();
    g_assert_cmpint(stored(kind), >, FILES);
    sh("xcachectl set mnt name_limit=1");
    wait_until(has_fewer(kind, FEW_ROWS));
    sh("xcachectl set mnt name_limit=auto");
}

static void know_a_tree(const char *options)
{
    put_many("store/cold/below", FILES, 100);
    put("store/kept/file", 64 * KIB, 1);
    rig_mount(options);
    sh("ls -lR mnt");
}

RIG_TEST_EACH(forgotten_names_are_found_again, "files", "folders")
{
    know_a_tree("coherence=exclusive");
    prune(NODE_ROW);
    if (g_str_equal(variant, "folders"))
        prune(LINK_ROW);
    assert_noise("mnt/cold/below/0007", 100, 7);
    assert_fails(open("mnt/cold/below/0008", O_WRONLY | O_CREAT | O_EXCL, 0644), EEXIST);
    put("mnt/cold/below/new", KIB, 2);
    must(unlink("mnt/cold/below/0009"));
    assert_fails(rmdir("mnt/cold/below"), ENOTEMPTY);
    assert_same_listing("mnt/cold/below", "store/cold/below");
    fetched(".");
}

RIG_TEST(cached_data_keeps_its_name_and_inode_number)
{
    know_a_tree("coherence=exclusive");
    fetched("kept/file");
    ino_t inode = stat_of("mnt/kept/file").st_ino;
    prune(NODE_ROW);
    g_assert_cmpuint(fetched("kept/file"), ==, 0);
    g_assert_cmpuint(stat_of("mnt/kept/file").st_ino, ==, inode);
}

RIG_TEST(a_forgotten_folder_never_looks_empty_offline)
{
    know_a_tree("offline,coherence=exclusive");
    prune(NODE_ROW);
    prune(LINK_ROW);
    rig.link->all_errno = EHOSTDOWN;
    assert_fails(access("mnt/cold/below/0007", F_OK), EHOSTDOWN);
    assert_contains(sh_fails("ls mnt/cold/below"), "Host is down");
}

RIG_TEST(two_forgotten_names_of_a_file_still_lead_to_one)
{
    put("store/one/name", KIB, 1);
    sh("mkdir store/two; ln store/one/name store/two/name");
    know_a_tree(LAZY ",coherence=exclusive");
    prune(NODE_ROW);
    patch("mnt/two/name", 0, 2 * KIB, 2);
    assert_noise("mnt/one/name", 2 * KIB, 2);
    g_assert_cmpuint(stat_of("mnt/one/name").st_ino, ==, stat_of("mnt/two/name").st_ino);
}

RIG_TEST(what_the_kernel_still_holds_goes_on_working)
{
    put_many("store/early", FILES, 100);
    put_many("store/late", MORE_THAN_FIT_IN_MEMORY, 0);
    put("store/work/open", KIB, 1);
    rig_mount_direct(LAZY ",coherence=exclusive");
    int folder = open_file("mnt/early", O_PATH), file = open_file("mnt/work/open", O_RDONLY);
    put("mnt/work/dirty", KIB, 2);
    sh("ls -l mnt/early; ls -l mnt/late");
    wait_until(stored(NODE_ROW) > MORE_THAN_FIT_IN_MEMORY + FILES);
    sh("xcachectl set mnt name_limit=1");
    wait_until(has_fewer(NODE_ROW, MORE_THAN_FIT_IN_MEMORY - FILES));

    assert_reads(file, noise(KIB, 1), KIB, 0);
    assert_noise("mnt/work/dirty", KIB, 2);
    assert_reads(must(openat(folder, "0001", O_RDONLY)), noise(100, 1), 100, 0);
    sh("cd mnt/early; mv 0002 0003; rm 0004; chmod 600 0005; ln 0006 link; echo more >>0007;"
       "truncate -s 10 0008; touch 0009; cp 0010 0011; xcachectl flush ..");
    must(truncate("mnt/early/0012", 5));
    sh("xcachectl flush mnt");
    assert_noise("store/early/0003", 100, 2);
    assert_same_tree("mnt/early", "store/early");
}

/* Long names fill the memory sooner, and a tmpfs takes them sooner. */
RIG_TEST_EACH(a_huge_folder_that_goes_is_forgotten_within_the_memory_bound, "1", "100")
{
    enum { NAMES = 160000 };
    uint64_t folders = number(variant);

    if (SANITIZED)
        skip_test("sanitizers multiply memory");
    need_root();
    sh("mount -n -t tmpfs -o nr_inodes=1M quick store; for n in {1..%s}; do mkdir -p store/huge/$n;"
       "seq -f store/huge/$n/%%0250.0f %d | xargs touch; done",
       variant, (int)(NAMES / folders));
    rig_mount_direct("size=16M,ttl=1");
    g_assert_cmpuint(number(sh("find mnt/huge -type f | wc -l")), ==, NAMES);
    sh("rm -r store/huge");
    wait_until(list_names("mnt")->len == 0);

    wait_until(has_fewer(LINK_ROW, FEW_ROWS) && has_fewer(NODE_ROW, FEW_ROWS));
    g_assert_cmpuint(daemon_figure("status", "VmHWM") * KIB, <, 65 * MIB);
}
