/* Pinned lines are never evicted, so they have to go when no name leads to their file any more. */
#include <sqlite3.h>

#include "rig.h"

enum { FILES = 5, SIZE = 64 * 1024 };

#define BY_MARK_OR_CLASS "mark", "class"

static void mount_and_pin(const char *how)
{
    bool by_class = g_str_equal(how, "class");

    put_many("store/keep/deep/er", FILES, SIZE);
    sh("printf '[kept]\\nmatch = /keep/\\npin = yes\\n' >classes");
    rig_mount(text("size=16M,ttl=1%s", by_class ? text(",ioclass=%s/classes", rig.top) : ""));
    rig_unmount();
    sh("cp cache/names.db older.db");
    rig_mount_again();
    sh("xcachectl %s mnt/keep", by_class ? "warm" : "pin");
    g_assert_cmpstr(status_text("keep/deep/er/0000", "pinned"), ==, "true");
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, FILES * SIZE);
}

static void assert_room_comes_back_and_pins_hold(void)
{
    wait_until(stats_number("occupancy_bytes") == 0);
    fetched("keep");
    sh("head -c 40M /dev/zero >store/flood; xcachectl set mnt seq_cutoff=never");
    fetched("flood");
    g_assert_cmpuint(fetched("keep"), ==, 0);
}

RIG_TEST_EACH(the_names_are_deleted_after_a_stop, BY_MARK_OR_CLASS)
{
    mount_and_pin(variant);
    rig_unmount();
    sh("rm cache/names.db*");
    rig_mount_again();
    assert_room_comes_back_and_pins_hold();
}

RIG_TEST_EACH(the_names_are_rolled_back, "after a stop", "after a crash")
{
    mount_and_pin("mark");
    if (g_str_equal(variant, "after a stop"))
        rig_unmount();
    else
        rig_kill();
    sh("rm cache/names.db*; cp older.db cache/names.db");
    rig_mount_again();
    assert_room_comes_back_and_pins_hold();
}

static void change_one_row(const char *statement)
{
    sqlite3 *database;

    sqlite3_open("cache/names.db", &database);
    sqlite3_exec(database, statement, NULL, NULL, NULL);
    g_assert_cmpint(sqlite3_changes(database), ==, 1);
    sqlite3_close(database);
}

/* Without the list of nodes to recall, the next mount has the pinned files in the table alone. */
static void unmount_and_forget_memory(void)
{
    rig_unmount();
    change_one_row("DELETE FROM names WHERE substr(key, 9) = CAST('W' AS BLOB)");
}

RIG_TEST_EACH(the_names_turn_out_damaged_while_mounted, BY_MARK_OR_CLASS)
{
    mount_and_pin(variant);
    unmount_and_forget_memory();
    change_one_row("UPDATE names SET sum = 0 WHERE substr(key, 18) = CAST('deep' AS BLOB)");
    rig_mount_again();
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, FILES * SIZE);
    sh("ls mnt/keep/deep; grep -q 'name cache is damaged' log");
    assert_room_comes_back_and_pins_hold();
}

RIG_TEST_EACH(a_pinned_folder_is_removed_outside, BY_MARK_OR_CLASS)
{
    mount_and_pin(variant);
    sh("rm -r store/keep");
    wait_until(access("mnt/keep", F_OK) != 0);
    wait_until(stats_number("occupancy_bytes") == 0);
}

RIG_TEST(a_folder_below_a_pin_is_renamed_outside)
{
    mount_and_pin("mark");
    unmount_and_forget_memory();
    rig_mount_again();
    sh("mv store/keep/deep store/keep/moved");
    wait_until(access("mnt/keep/moved", F_OK) == 0 && sh_status("ls mnt/keep | grep -q deep"));
    assert_room_comes_back_and_pins_hold();
}

RIG_TEST(an_open_file_in_a_folder_that_went_keeps_its_lines_but_not_its_pin)
{
    mount_and_pin("mark");
    int fd = open_file("mnt/keep/deep/er/0001", O_RDONLY | O_DIRECT);
    sh("mv store/keep store/elsewhere");
    wait_until(access("mnt/keep", F_OK) != 0);
    wait_until(stats_number("occupancy_bytes") == SIZE);
    assert_reads(fd, noise(SIZE, 1), SIZE, 0);
    close(fd);

    /* This is all that pins may take. */
    sh("truncate -s 14740K store/large");
    sh("xcachectl pin mnt/large");
}
