/* Statistics and their views, on real mounts. */
#include <math.h>

#include "rig.h"

static uint64_t class_hits(const char *name)
{
    return number(sh("xcachectl stats --prometheus mnt |"
                     " sed -n 's/^xcachefs_class_read_hit_bytes_total.*class=\"%s\"} //p'",
                     name));
}

RIG_TEST(a_class_keeps_its_totals_by_name)
{
    put("store/a", MIB, 1);
    sh("printf '[first]\\nmatch = a\\n[second]\\nmatch = b\\n' >classes");
    rig_mount("ioclass=classes");
    fetched("a");
    fetched("a");
    rig_unmount();
    sh("printf '[second]\\nmatch = b\\n[first]\\nmatch = a\\n' >classes");
    rig_mount_again();
    g_assert_cmpuint(class_hits("first"), ==, stats_number("read_hit_bytes"));
    g_assert_cmpuint(class_hits("first"), >=, MIB);
    g_assert_cmpuint(class_hits("second") + class_hits("default"), ==, 0);

    sh("xcachectl stats --reset mnt");
    rig_remount();
    g_assert_cmpuint(class_hits("first") + stats_number("read_hit_bytes"), ==, 0);
}

static const char *recorder_wakeups(void)
{
    return sh("grep voluntary $(dirname $(grep -l statistics /proc/%d/task/*/comm))/status",
              rig.daemon);
}

static bool recorder_sleeps(void)
{
    const char *before = recorder_wakeups();
    sleep_ms(1500);
    return g_str_equal(before, recorder_wakeups());
}

RIG_TEST(totals_are_saved_before_the_recorder_sleeps)
{
    rig_mount_direct("mode=wt");
    put("mnt/a", MIB, 1);
    wait_until(access("cache/stats.db", F_OK) == 0 && recorder_sleeps());
    rig_kill();
    rig_mount_again();
    g_assert_cmpuint(stats_number("write_bytes"), ==, MIB);

    sh("echo nonsense >cache/stats.db");
    put("mnt/b", MIB, 2);
    rig_remount();
    g_assert_cmpuint(stats_number("write_bytes"), ==, 2 * MIB);
}

RIG_TEST(a_detached_cache_is_not_written_to)
{
    rig_mount_direct("mode=wt");
    sh("xcachectl detach mnt");
    put("mnt/a", MIB, 1);
    g_assert_cmpstr(stats_text("state"), ==, "detached");
    sh("xcachectl report mnt -o page; xcachectl stats --reset mnt; test ! -e cache/stats.db");
    put("mnt/a", 2 * MIB, 1);
    sh("xcachectl attach mnt");
    rig_remount();
    g_assert_cmpuint(stats_number("write_bytes"), ==, 2 * MIB);
}

RIG_TEST(a_file_read_just_now_is_shown_as_text)
{
    put("store/<i>\033[2J/%s", 100, 1);
    rig_mount_direct("mode=wt");
    read_tree("mnt");
    assert_contains(sh("xcachectl report mnt -o -"), "<td>&lt;i&gt;\\x1b[2J/%s<td>100 B");
    assert_contains(sh("xcachectl top mnt"), "\n<i>\\x1b[2J/%s  ");
    assert_contains(sh_fails("xcachectl report mnt -o /dev/full"), "No space left");
    g_assert_cmpint(sh_status("xcachectl report mnt -o 2>/dev/null"), ==, 2);
}

/* Skewed reads of 64K from a file of 128M. Returns the percentage missed. */
static double run_workload(unsigned mebibytes, const char *eviction)
{
    enum { BLOCK = 64 << 10, BLOCKS = 2048, READS = 5000 };
    GRand *random = g_rand_new_with_seed(1);
    char *buffer = noise(BLOCK, 1);
    sh("rm -rf cache; truncate -s 128M store/data");
    rig_mount_direct(text("size=%uM,eviction=%s,seq_cutoff=never", mebibytes, eviction));
    int fd = open_file("mnt/data", O_RDONLY | O_DIRECT);
    for (int read = 0; read < READS; read++) {
        off_t block = (off_t)(pow(g_rand_double(random), 3) * BLOCKS) * 101 % BLOCKS;
        must(pread(fd, buffer, BLOCK, block * BLOCK));
    }
    close(fd);
    double missed = (double)stats_number("read_miss_bytes");
    return 100 * missed / (missed + (double)stats_number("read_hit_bytes"));
}

/* CURVE_FIGURES names a file for the numbers, with those of the default eviction too. */
RIG_TEST(the_curve_foretells_runs_at_three_sizes)
{
    FILE *figures = fopen(g_getenv("CURVE_FIGURES") ?: "figures", "we");
    g_assert_nonnull(figures);
    for (unsigned size = 16; size <= 64; size *= 2) {
        double measured = run_workload(size, "lru");
        if (size == 16)
            sh("xcachectl report mnt -o page");
        rig_unmount();
        double foretold = g_ascii_strtod(
            sh("sed -n 's/^<tr><td>%u.0 MiB[^<]*<td>\\([0-9.]*\\)%%.*/\\1/p' page", size), NULL);
        (void)fprintf(figures, "%u MiB: foretold %.1f%%, lru %.1f%%\n", size, foretold, measured);
        g_assert_cmpfloat_with_epsilon(foretold, measured, 5);
        if (g_getenv("CURVE_FIGURES")) {
            (void)fprintf(figures, "  s3fifo %.1f%%\n", run_workload(size, "s3fifo"));
            rig_unmount();
        }
    }
    must(fclose(figures));
}
