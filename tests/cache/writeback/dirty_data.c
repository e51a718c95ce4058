/* Dirty data: what programs see of it, and how it follows its file through changes and kills. */
#include <signal.h>

#include "rig.h"

static void crash_and_flush(void)
{
    rig_kill();
    rig_mount_again();
    rig_unmount();
}

RIG_TEST(fsync_stays_on_the_ssd)
{
    put("store/database", 2 * MIB, 1);
    rig_mount(LAZY);
    int fd = open_file("mnt/database", O_RDWR);
    link_reset_counters();
    for (int n = 0; n < 100; n++) {
        write_at(fd, noise(4 * KIB, n), 4 * KIB, n * (20 * KIB));
        must(fsync(fd));
    }
    g_assert_cmpuint(rig.link->trips, <, 20);
    g_assert_cmpuint(rig.link->read_bytes + rig.link->write_bytes, ==, 0);
}

RIG_TEST(size_and_blocks_include_dirty_data)
{
    rig_mount(LAZY ",ttl=0");
    put("mnt/file", MIB + 5, 1);
    g_assert_cmpuint(rig.link->write_bytes, ==, 0);
    g_assert_cmpint(stat_of("mnt/file").st_size, ==, MIB + 5);
    g_assert_cmpint(stat_of("mnt/file").st_blocks * 512, >=, MIB + 5);
    sh("xcachectl refresh mnt");
    g_assert_cmpuint(number(sh("find mnt -type f -printf %%s")), ==, MIB + 5);
}

RIG_TEST_EACH(cleaning_moves_no_time_that_programs_saw, EVERY_COHERENCE)
{
    rig_mount(text(LAZY ",ttl=0,%s", variant));
    put("mnt/file", 100 * KIB, 1);
    struct stat before = stat_of("mnt/file");
    sleep_ms(30);
    sh("xcachectl flush mnt");
    assert_same_time(stat_of("store/file").st_mtim, before.st_mtim);
    for (int round = 0; round < 2; round++) {
        g_assert_cmpuint(fetched("file"), ==, 0);
        assert_same_time(stat_of("mnt/file").st_mtim, before.st_mtim);
        assert_same_time(stat_of("mnt/file").st_ctim, before.st_ctim);
        rig_remount();
    }
}

RIG_TEST_EACH(synced_data_survives_a_kill, "mode=wb", "mode=wo", "mode=wb,coherence=exclusive")
{
    rig_mount(text("cleaning=nop,%s", variant));
    put_synced("mnt/file", MIB + 5, 1);
    struct timespec written = stat_of("mnt/file").st_mtim;
    for (int kills = 0; kills < 2; kills++) {
        rig_kill();
        rig_mount_again();
        assert_noise("mnt/file", MIB + 5, 1);
        assert_same_time(stat_of("mnt/file").st_mtim, written);
    }
    rig_unmount();
    assert_noise("store/file", MIB + 5, 1);
}

RIG_TEST(o_sync_writes_survive_a_kill)
{
    rig_mount(LAZY);
    write_at(open_file("mnt/file", O_WRONLY | O_CREAT | O_SYNC), noise(9000, 1), 9000, 0);
    crash_and_flush();
    assert_noise("store/file", 9000, 1);
}

static const char *change_called(const char *name)
{
    static const char *const changes[][2] = {
        {"rename", "mv folder/file folder/moved"},
        {"rename_folder", "mv folder moved; mkdir folder; touch folder/file"},
        {"link_then_unlink", "ln folder/file other; rm folder/file"},
        {"shrink", "truncate -s 5000 folder/file; sync folder/file"},
        {"shrink_then_grow", "cd folder; truncate -s 5000 file; truncate -s 90000 file; sync file"},
        {"unlink_then_create", "rm folder/file; touch folder/file"},
        {"replace", "echo new >other; mv other folder/file"},
        {"chmod", "chmod 400 folder/file"},
    };
    size_t i = 0;
    while (strcmp(changes[i][0], name))
        g_assert_cmpuint(++i, <, G_N_ELEMENTS(changes));
    return changes[i][1];
}

RIG_TEST_EACH(dirty_data_follows_a_change_just_before_a_kill, "rename", "rename_folder",
              "link_then_unlink", "shrink", "shrink_then_grow", "unlink_then_create", "replace",
              "chmod")
{
    rig_mount_direct(LAZY);
    sh("mkdir mnt/folder");
    put_synced("mnt/folder/file", 100 * KIB, 1);
    put("plain/folder/file", 100 * KIB, 1);
    sh("cd mnt; %s", change_called(variant));
    sh("cd plain; %s", change_called(variant));
    rig_kill();
    rig_mount_again();
    assert_same_tree("mnt", "plain");
    rig_unmount();
    assert_same_tree("store", "plain");
}

RIG_TEST(dirty_data_follows_a_rename_that_the_daemon_never_saw_finish)
{
    rig_mount(LAZY ",coherence=exclusive");
    put_synced("mnt/before", 100 * KIB, 1);
    rig.link->delay_us = 100000;
    pid_t mover = sh_start("exec mv mnt/before mnt/after");
    /* The link goes on answering for a moment, to a daemon that is frozen. */
    for (uint64_t seen = rig.link->trips; access("store/after", F_OK); sleep_ms(1)) {
        if (rig.link->trips == seen)
            continue;
        must(kill(rig.daemon, SIGSTOP));
        sleep_ms(130);
        seen = rig.link->trips;
        if (access("store/after", F_OK))
            must(kill(rig.daemon, SIGCONT));
    }
    rig.link->delay_us = 0;
    crash_and_flush();
    exit_status(mover);
    assert_noise("store/after", 100 * KIB, 1);
    g_assert_cmpuint(list_names("store")->len, ==, 1);
}

RIG_TEST(a_short_lived_file_never_crosses_the_link)
{
    rig_mount("mode=wb");
    put_synced("mnt/deleted", 2 * MIB, 1);
    put_synced("mnt/emptied", 2 * MIB, 1);
    must(unlink("mnt/deleted"));
    must(truncate("mnt/emptied", 0));
    wait_until(stats_number("dirty_bytes") == 0);
    rig_unmount();
    g_assert_cmpuint(rig.link->write_bytes, ==, 0);
    g_assert_cmpstr(sh("ls -A store"), ==, "emptied");
}

RIG_TEST(dirty_data_reaches_a_link_that_was_never_looked_up)
{
    sh("cd store; mkdir far; echo old >near; ln near far/name");
    rig_mount_direct(LAZY);
    sh("cd mnt; echo new >>near; rm near");
    rig_unmount();
    g_assert_cmpstr(sh("cat store/far/name"), ==, "old\nnew");
}

RIG_TEST(replacing_by_rename_is_atomic_on_the_backing)
{
    put("store/thesis", MIB, 1);
    rig_mount(LAZY);
    put("mnt/thesis.tmp", MIB / 2, 2);
    assert_noise("store/thesis", MIB, 1);
    must(rename("mnt/thesis.tmp", "mnt/thesis"));
    assert_noise("store/thesis", MIB / 2, 2);
    g_assert_cmpuint(rig.link->syncs, >, 0);
}

RIG_TEST(a_replacement_that_cannot_be_written_leaves_the_old_file)
{
    put("store/thesis", MIB, 1);
    rig_mount(LAZY);
    put("mnt/thesis.tmp", MIB / 2, 2);
    rig.link->write_errno = ENOSPC;
    assert_fails(rename("mnt/thesis.tmp", "mnt/thesis"), ENOSPC);
    assert_noise("store/thesis", MIB, 1);
    assert_noise("mnt/thesis.tmp", MIB / 2, 2);
}

RIG_TEST_EACH(more_can_be_written_than_the_cache_holds, "mode=wb", "mode=wo")
{
    rig_mount(text("size=16M,cleaning=nop,seq_cutoff=never,%s", variant));
    put_many("mnt", 20, 2 * MIB + 1);
    g_assert_cmpuint(stats_number("occupancy_bytes"), <=, 16 * MIB);
    for (unsigned n = 0; n < 20; n++)
        assert_noise(text("mnt/%04u", n), 2 * MIB + 1, n);
    rig_unmount();
    for (unsigned n = 0; n < 20; n++)
        assert_noise(text("store/%04u", n), 2 * MIB + 1, n);
}

RIG_TEST(with_no_room_left_a_writer_gets_the_backings_error)
{
    rig_mount(LAZY ",size=16M,seq_cutoff=never");
    int fd = open_file("mnt/file", O_RDWR | O_CREAT);
    rig.link->write_errno = EDQUOT;
    const char *data = noise(32 * MIB, 1);
    size_t accepted = 0;
    for (ssize_t taken; (taken = pwrite(fd, data + accepted, 64 * KIB, accepted)) > 0;)
        g_assert_cmpuint(accepted += taken, <=, 16 * MIB);
    g_assert_cmpint(errno, ==, EDQUOT);
    g_assert_cmpuint(accepted, >, 4 * MIB);

    /* The refused write may be reported once more. Overwrites then use the slots in reserve. */
    if (fsync(fd))
        g_assert_cmpint(errno, ==, EDQUOT);
    for (int n = 0; n < 10; n++) {
        must(fsync(fd));
        write_at(fd, data, 4 * KIB, 0);
    }
    rig.link->write_errno = 0;
    close(fd);
    rig_unmount();
    assert_noise("store/file", accepted, 1);
}

RIG_TEST(dirty_data_needs_no_name_store)
{
    rig_mount(LAZY);
    sh("mkdir -p mnt/a/b");
    put_synced("mnt/a/b/file", 100 * KIB, 1);
    rig_kill();
    g_assert_cmpstr(sh("grep -rla '^SQLite format 3' cache | while read -r store; do "
                       "rm -v \"$store\"*; done"),
                    !=, "");
    rig_mount_again();
    assert_noise("mnt/a/b/file", 100 * KIB, 1);
    rig_unmount();
    assert_noise("store/a/b/file", 100 * KIB, 1);
}

RIG_TEST(dirty_data_comes_out_of_an_idle_cache)
{
    rig_mount(LAZY);
    sh("mkdir mnt/papers");
    put_synced("mnt/papers/thesis", MIB + 3, 1);
    rig_kill();
    drive_unplug(&rig.back);
    sh("xcachectl check cache; xcachectl recover cache saved");
    assert_noise("saved/papers/thesis", MIB + 3, 1);
}
