/* Class files: loading them, and what they do to files. */
#include <json.h>
#include <signal.h>

#include "rig.h"

#define CODE_AND_FILMS "[code]\nmatch = code/\nmode = wb\n[films]\nmatch = films/\nmode = pt\n"
#define CSV_HEADER "IO class id,IO class name,Eviction priority,Allocation\n0,unclassified,22,1\n"

#define assert_class(name, class) g_assert_cmpstr(status_text(name, "class"), ==, class)

static void write_rules(const char *path, const char *rules)
{
    int fd = open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
    write_at(fd, rules, strlen(rules), 0);
    must(close(fd));
}

static void mount_with(const char *rules, const char *options)
{
    write_rules("rules", rules);
    rig_mount(text("ioclass=rules,%s", options));
}

static uint64_t occupancy(const char *name)
{
    json_object *classes = json_tokener_parse(stats_text("classes"));
    for (size_t index = 0; index < json_object_array_length(classes); index++) {
        json_object *class = json_object_array_get_idx(classes, index);
        if (g_str_equal(json_object_get_string(json_object_object_get(class, "name")), name))
            return json_object_get_int64(json_object_object_get(class, "occupancy_bytes"));
    }
    g_error("the statistics have no class %s", name);
}

RIG_TEST(each_class_has_its_own_mode)
{
    sh("mkdir store/{code,films}");
    mount_with(CODE_AND_FILMS, "cleaning=nop");
    put("mnt/code/file", MIB, 1);
    g_assert_cmpuint(rig.link->write_bytes, ==, 0);
    put("mnt/films/file", MIB, 2);
    g_assert_cmpuint(fetched("films"), >=, MIB);
    assert_contains(status_text("films/file", "rule"), "rules:4: ");
    must(rename("mnt/code/file", "mnt/films/moved"));
    assert_class("films/moved", "films");
    assert_noise("mnt/films/moved", MIB, 1);
}

RIG_TEST(lines_move_when_a_file_or_a_parent_is_renamed)
{
    put("store/loose/deep/file", MIB, 1);
    sh("mkdir store/code");
    mount_with(CODE_AND_FILMS, "");
    sh("xcachectl warm mnt/loose");
    must(rename("mnt/loose", "mnt/code/loose"));
    g_assert_cmpuint(occupancy("code"), ==, MIB);
    must(rename("mnt/code/loose/deep/file", "mnt/file"));
    g_assert_cmpuint(occupancy("code"), ==, 0);
    g_assert_cmpuint(occupancy("default"), ==, MIB);
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(lines_move_when_a_file_grows_past_a_bound_and_shrinks_again)
{
    mount_with("[large]\nlarger = 1M\n", "");
    put("mnt/file", MIB, 1);
    assert_class("file", "default");
    patch("mnt/file", MIB, MIB, 2);
    g_assert_cmpuint(occupancy("large"), ==, 2 * MIB);
    must(truncate("mnt/file", MIB / 2));
    g_assert_cmpuint(fetched("file"), ==, 0);
    g_assert_cmpuint(occupancy("large"), ==, 0);
}

RIG_TEST_EACH(lines_move_when_the_rules_change, "set", "SIGHUP", "remount")
{
    put("store/tree/file", MIB, 1);
    mount_with("[old]\nmatch = tree/\n", "");
    sh("xcachectl warm mnt/tree");
    write_rules("rules", "[other]\nmatch = other/\n[new]\nmatch = file\n");
    if (g_str_equal(variant, "set"))
        sh("xcachectl set mnt ioclass=rules");
    else if (g_str_equal(variant, "SIGHUP"))
        must(kill(rig.daemon, SIGHUP));
    else
        rig_remount();
    wait_until(strstr(stats_text("classes"), "new") && occupancy("new") == MIB);
    g_assert_cmpuint(occupancy("other"), ==, 0);
    g_assert_cmpuint(fetched("tree"), ==, 0);
}

RIG_TEST(a_bad_file_is_refused_before_anything_is_made)
{
    write_rules("rules", "[code]\nmatch = code/\nmode = fast\n");
    sh("truncate -s 1T huge; mkfifo pipe");
    static const char *const CASES[][2] = {
        {"rules", "rules:3: "},      {"huge", "at most"},        {"pipe", "not a regular file"},
        {"store", "Is a directory"}, {"absent", "No such file"}, {"mnt/absent", "No such file"},
    };
    for (size_t index = 0; index < G_N_ELEMENTS(CASES); index++) {
        assert_contains(
            rig_refusal(text("store mnt -o cache=new/cache,size=16M,ioclass=%s", CASES[index][0])),
            CASES[index][1]);
        assert_fails(access("new", F_OK), ENOENT);
    }
}

RIG_TEST(the_old_rules_and_options_stay_after_a_bad_file)
{
    sh("mkdir store/code");
    write_rules("rules", CODE_AND_FILMS);
    rig_mount_command("exec xcachefs store mnt -f -o cache=cache,size=16M,ioclass=rules 2>log");
    write_rules("rules", "[new]\nmatch = code/\npriorty = 3\n");
    assert_contains(sh_fails("xcachectl set mnt mode=wa ioclass=rules"), "rules:3: ");
    g_assert_cmpstr(stats_text("mode"), ==, "wt");
    must(kill(rig.daemon, SIGHUP));
    wait_until(sh_status("grep -q 'rules:3: ' log") == 0);
    assert_class("code", "code");
}

RIG_TEST(a_file_that_was_set_is_remembered_and_may_vanish)
{
    sh("mkdir store/code");
    write_rules("rules", CODE_AND_FILMS);
    rig_mount_command("exec xcachefs store mnt -f -o cache=cache,size=16M 2>log");
    sh("cd mnt/code; xcachectl set . ioclass=../../rules");
    rig_remount();
    assert_class("code", "code");

    must(rename("rules", "away"));
    rig_remount();
    assert_contains(sh("cat log"), "rules: No such file");
    assert_class("code", "default");
    must(rename("away", "rules"));
    must(kill(rig.daemon, SIGHUP));
    wait_until(g_str_equal(status_text("code", "class"), "code"));

    sh("xcachectl set mnt ioclass=none");
    assert_class("code", "default");
    rig_remount();
    assert_class("code", "default");
}

RIG_TEST(a_file_inside_the_mount_loads_with_its_unflushed_edits)
{
    sh("mkdir store/code");
    write_rules("store/rules", CODE_AND_FILMS);
    rig_mount(LAZY ",ioclass=mnt/rules");
    assert_class("code", "code");
    write_rules("mnt/rules", "[edited]\nmatch = code/\n");
    must(kill(rig.daemon, SIGHUP));
    wait_until(g_str_equal(status_text("code", "class"), "edited"));
    sh("sync mnt/rules");
    rig_kill();
    rig_mount_again();
    assert_class("code", "edited");
}

RIG_TEST(pinned_lines_that_lost_their_file_in_a_crash_are_dropped)
{
    put("store/file", MIB, 1);
    mount_with("[kept]\nmatch = file\npin = true\n", LAZY);
    fetched("file");
    sh("echo commit >mnt/other; sync mnt/other");
    g_assert_cmpuint(stats_number("occupancy_bytes"), >, MIB);
    rig_kill();
    sh("rm cache/names.db*");
    rig_mount_again();
    wait_until(stats_number("occupancy_bytes") < MIB);
}

RIG_TEST(warnings_reach_whoever_mounts_joins_or_sets)
{
    write_rules("rules", CSV_HEADER "1,lba:gt:5,1,1\n");
    sh("mkdir disk second");
    assert_contains(sh("xcachefs store mnt -o cache=cache,size=16M,ioclass=rules 2>&1"), "lba");
    assert_contains(sh("xcachefs disk second -o cache=cache,ioclass=rules 2>&1"), "lba");
    assert_contains(sh("xcachectl set mnt ioclass=rules 2>&1"), "rules:3: ");
    assert_contains(sh(": >rules; xcachectl set mnt ioclass=rules 2>&1"), "is empty");
    sh("xcachectl stop second; xcachectl stop mnt");
}

RIG_TEST(classify_outranks_the_rules_until_it_is_reset)
{
    put("store/films/own/file", MIB, 1);
    mount_with(CODE_AND_FILMS, "");
    assert_contains(sh_fails("xcachectl classify mnt/films/own kode"), "code, films");
    sh("xcachectl classify mnt/films/own code");
    sh("xcachectl warm mnt/films");
    rig_remount();
    g_assert_cmpuint(occupancy("code"), ==, MIB);
    assert_contains(status_text("films/own/file", "rule"), "classify");
    sh("xcachectl classify --reset mnt/films/own");
    assert_class("films/own/file", "films");
    g_assert_cmpuint(occupancy("films"), ==, MIB);
}

RIG_TEST(min_max_and_priority_hold_in_a_flood)
{
    put_many("store/kept", 6, MIB);
    put_many("store/capped", 6, MIB);
    put_many("store/dear", 3, MIB);
    put_many("store/flood", 20, MIB);
    mount_with("[kept]\nmatch = kept/\npriority = 255\nmin = 4M\n[capped]\nmatch = capped/\n"
               "max = 25%\n[dear]\nmatch = dear/\npriority = 1\n",
               "size=16M,eviction=lru,seq_cutoff=never");
    fetched("capped");
    g_assert_cmpuint(cached_bytes("capped"), >=, 2 * MIB);
    g_assert_cmpuint(cached_bytes("capped"), <=, 4 * MIB);
    fetched("kept");
    fetched("dear");
    fetched("flood");
    g_assert_cmpuint(cached_bytes("kept"), >=, 4 * MIB);
    g_assert_cmpuint(cached_bytes("kept"), <, 5 * MIB);
    g_assert_cmpuint(fetched("dear"), ==, 0);
}

RIG_TEST(the_most_classes_each_keep_their_own_lines)
{
    put_many("store", 250, 64 * KIB);
    sh("for n in {0000..0249}; do printf '[c%%s]\\nmatch = %%s\\n' $n $n; done >rules");
    rig_mount_direct("ioclass=rules");
    sh("xcachectl warm mnt");
    rig_remount();
    g_assert_cmpstr(sh("xcachectl stats --json mnt | grep -c '\"occupancy_bytes\": 65536,'"), ==,
                    "250");
    assert_class("0249", "c0249");
}

/* Each rule passes its requests through. The file is read by `dd` in two direct requests. */
RIG_TEST_EACH(open_cas_conditions_judge_each_request, "file_offset:ge:65536",
              "request_size:gt:65536", "process_name:dd", "io_direction:read", "direct")
{
    put("store/file", 192 * KIB, 1);
    mount_with(text(CSV_HEADER "1,%s,1,0\n", variant), "");
    sh("dd if=mnt/file of=copy iflag=direct bs=64K count=1 status=none; "
       "dd if=mnt/file iflag=direct,skip_bytes skip=64K bs=128K count=1 status=none >>copy");
    assert_noise("copy", 192 * KIB, 1);
    wait_until(cached_bytes("file") == (strstr(variant, "65536") ? 64 * KIB : 0));
    put("mnt/written", 64 * KIB, 2);
    wait_until(cached_bytes("written") == 64 * KIB);
}
