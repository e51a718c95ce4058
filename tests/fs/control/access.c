/* On a mount with allow_other, each user steers what they could read or write, and nothing else. */
#include <signal.h>

#include "base/relay.h"
#include "rig.h"

#define AS(ids) "setpriv --reuid=4711 --regid=4711 " ids " "
#define AS_USER AS("--clear-groups")
#define AS_MEMBER AS("--groups=4242")

enum { USER = 4711, SIZE = 64 * 1024 };

/* Every name that the user must not see has "secret" in it. */
static void mount_homes(const char *options)
{
    share_programs();
    put("store/mine/file", SIZE, 1);
    put("store/public", SIZE, 2);
    put("store/closed/secret", SIZE, 3);
    put("store/unlisted/secret", SIZE, 4);
    put("store/private", SIZE, 5);
    sh("mkdir -m 777 out; cd store; chown -R 4711:4711 mine; chmod 700 closed; chmod 711 unlisted; "
       "chmod 600 private");
    rig_mount_direct(text("allow_other,%s", options));
}

static void assert_denied(const char *command)
{
    assert_contains(sh_fails("%s", command), "Permission denied");
}

static uint64_t users_status(const char *name, const char *key)
{
    return number(
        sh(AS_USER "xcachectl status --json mnt/%s | grep -oP '\"%s\": *\\K[0-9]+'", name, key));
}

RIG_TEST_EACH(a_walk_passes_by_what_is_closed_even_if_it_is_cached, BOTH_EXTREMES)
{
    mount_homes(variant);
    sh("ls -lR mnt");
    g_assert_cmpstr(sh(AS_USER "xcachectl warm mnt 2>&1"), ==, "");
    g_assert_cmpuint(cached_bytes(""), ==, 2 * SIZE);
    g_assert_cmpuint(cached_bytes("mine") + cached_bytes("public"), ==, 2 * SIZE);

    sh("xcachectl warm mnt");
    g_assert_cmpuint(cached_bytes(""), ==, 5 * SIZE);
    g_assert_cmpuint(users_status("", "files"), ==, 2);
    g_assert_cmpuint(users_status("unlisted/secret", "cached_bytes"), ==, SIZE);
    assert_contains(sh(AS_USER "getfattr -n user.xcachefs.status mnt"), "cached_bytes=131072 ");

    sh(AS_USER "xcachectl evict mnt");
    g_assert_cmpuint(cached_bytes(""), ==, 3 * SIZE);
    g_assert_cmpuint(cached_bytes("mine") + cached_bytes("public"), ==, 0);
}

RIG_TEST_EACH(a_verb_on_what_is_closed_is_denied, "status %s", "warm %s", "evict %s", "refresh %s",
              "flush %s", "pin %s", "unpin %s", "classify %s default", "recover %s out",
              "resolve %s theirs")
{
    const char *const closed[] = {"private", "closed", "closed/secret", "closed/none", "unlisted"};

    mount_homes(LAZY);
    sh("xcachectl warm mnt; echo more | tee -a mnt/private mnt/*/secret");
    uint64_t dirty = stats_number("dirty_bytes");
    for (size_t index = 0; index < G_N_ELEMENTS(closed); index++)
        assert_denied(text(AS_USER "xcachectl $(printf '%s' mnt/%s)", variant, closed[index]));
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, dirty);
    g_assert_cmpuint(list_names("out")->len, ==, 0);
}

RIG_TEST(the_rights_are_those_that_the_kernel_gives)
{
    const char *const rules[] = {
        "u:4711:r",           "u:4711:rw",        "u:4711:-,o::rw",     "u:4711:rw,m::r",
        "g:4242:rw",          "g:4242:-,o::rw",   "g:4242:r,g:4711:w",  "g:4242:rw,m::w,o::r",
        "u:4711:-,m::-,o::r", "u:1:rw,o::r",      "u:4711:r,g:4242:rw", "g::rw",
        "g::-,o::rw",         "u:1:r,g::rw,o::-",
    };
    const char *const users[] = {AS_USER, AS_MEMBER, AS("--groups=$(seq -s, 4100 4243)")};

    share_programs();
    for (size_t index = 0; index < G_N_ELEMENTS(rules); index++)
        sh("cd store; install -m 600 -g 4243 /dev/null %zu; setfacl -m %s %zu", index, rules[index],
           index);
    rig_mount_direct("allow_other");
    for (size_t index = 0; index < G_N_ELEMENTS(users); index++)
        g_assert_cmpstr(sh("%s sh -c 'cd mnt; for f in *; do xcachectl evict $f && echo r$f && "
                           "xcachectl unpin $f && echo w$f; done; true' 2>/dev/null",
                           users[index]),
                        ==,
                        sh("%s sh -c 'cd store; for f in *; do true <$f && echo r$f && "
                           "true >>$f && echo w$f; done; true' 2>/dev/null",
                           users[index]));
}

RIG_TEST(marks_need_the_right_to_write_all_that_they_cover)
{
    sh("printf '[bulk]\\nmatch = *.iso\\n' >classes");
    mount_homes(text("ioclass=%s/classes", rig.top));
    sh("mkdir -m 1777 mnt/drop");
    sh(AS_USER "sh -ec 'chmod 444 mnt/mine/file; xcachectl pin mnt/mine; xcachectl classify "
               "mnt/mine bulk'");
    g_assert_cmpstr(status_text("mine/file", "pinned"), ==, "true");
    g_assert_cmpstr(status_text("mine/file", "class"), ==, "bulk");
    assert_denied(AS_USER "xcachectl pin mnt/public");
    assert_denied(AS_USER "xcachectl classify mnt bulk");
    assert_denied(AS_USER "xcachectl pin mnt/drop");

    sh("mv mnt/closed mnt/mine/secret; xcachectl pin mnt/mine/secret");
    const char *said = sh_fails(AS_USER "xcachectl unpin mnt/mine");
    assert_contains(said, "holds something that you may not write");
    g_assert_null(strstr(said, "secret"));
    sh(AS_USER "xcachectl unpin mnt/mine/file");
    g_assert_cmpstr(status_text("mine/file", "pinned"), ==, "false");
    g_assert_cmpstr(status_text("mine/secret/secret", "pinned"), ==, "true");
}

RIG_TEST(refresh_shows_an_outside_change)
{
    mount_homes("coherence=exclusive");
    read_tree("mnt");
    put("store/mine/file", KIB, 6);
    put("store/mine/new", KIB, 7);
    sh(AS_USER "xcachectl refresh mnt/mine");
    assert_noise("mnt/mine/file", KIB, 6);
    assert_noise("mnt/mine/new", KIB, 7);
}

/* The user's version of mine/file is noise 6. */
static void make_conflicts_for_both(void)
{
    mount_homes(LAZY);
    put("version", 3 * MIB, 6);
    sh(AS_USER "sh -ec 'cat version >mnt/mine/file; sync mnt/mine/file'");
    sh("echo more | tee -a mnt/*/secret mnt/public; sync mnt/*/secret mnt/public");
    sh("echo theirs | tee store/mine/file store/*/secret store/public");
}

RIG_TEST_EACH(a_user_sees_copies_and_settles_their_own_conflicts_alone, "ours", "theirs")
{
    make_conflicts_for_both();
    sh_fails("xcachectl flush mnt");
    const char *said = sh_fails(AS_USER "xcachectl flush mnt");
    assert_contains(said, "mine/file: someone else");
    g_assert_null(strstr(said, "secret"));
    g_assert_cmpuint(users_status("", "conflicts"), ==, 1);

    sh(AS_USER "xcachectl recover mnt out/saved");
    g_assert_cmpstr(sh("find out -type f -printf '%%p %%U'"), ==, "out/saved/mine/file 4711");
    assert_noise("out/saved/mine/file", 3 * MIB, 6);
    assert_denied(AS_USER "xcachectl recover mnt saved");
    assert_fails(access("saved", F_OK), ENOENT);

    g_assert_null(strstr(sh(AS_USER "xcachectl resolve mnt %s 2>&1", variant), "secret"));
    if (g_str_equal(variant, "ours"))
        assert_noise("store/mine/file", 3 * MIB, 6);
    else
        g_assert_cmpstr(sh("cat mnt/mine/file"), ==, "theirs");
    g_assert_cmpuint(stats_number("conflicts"), ==, 3);
    assert_contains(sh_fails(AS_USER "xcachectl resolve mnt theirs"), "nothing of yours");
    sh("xcachectl resolve mnt theirs");
}

RIG_TEST(a_users_version_is_not_written_over_a_file_that_is_closed_to_them)
{
    mount_homes(LAZY);
    sh("echo more >>mnt/mine/file; sync mnt/mine/file; rm store/mine/file; echo roots "
       ">store/mine/file");
    assert_denied(AS_USER "xcachectl resolve mnt/mine ours");
    g_assert_cmpstr(sh("cat store/mine/file"), ==, "roots");
    sh(AS_USER "xcachectl resolve mnt/mine theirs");
}

RIG_TEST(a_group_member_settles_what_they_wrote)
{
    mount_homes(LAZY);
    sh("chgrp 4242 mnt/private; chmod 660 mnt/private");
    sh(AS_MEMBER
       "sh -ec 'echo ours >mnt/private; sync mnt/private'; echo their text >store/private");
    sh_fails(AS_MEMBER "xcachectl flush mnt");
    assert_denied(AS_USER "xcachectl recover mnt/private out");
    sh(AS_MEMBER "sh -ec 'xcachectl recover mnt out; xcachectl resolve mnt ours'");
    g_assert_cmpstr(sh("cat out/private store/private"), ==, "ours\nours");
}

RIG_TEST(flush_writes_back_what_is_open_to_the_user)
{
    mount_homes(LAZY);
    put("mnt/private", KIB, 6);
    sh(AS_USER "sh -ec 'echo text >mnt/mine/file; xcachectl flush mnt'");
    g_assert_cmpstr(sh("cat store/mine/file"), ==, "text");
    g_assert_cmpstr(status_text("private", "dirty_bytes"), ==, "1024");
}

RIG_TEST(a_mount_whose_top_cannot_be_listed_and_a_bind_mount_work)
{
    mount_homes("mode=wt");
    sh("chmod 711 mnt; " AS_USER "xcachectl warm mnt/mine/file");
    sh("chmod 700 mnt; mount -n --bind mnt/mine out");
    assert_contains(sh(AS_USER "xcachectl status out/file"), "64.0 KiB of 64.0 KiB");
    sh("umount -ni out");
}

RIG_TEST_EACH(verbs_on_the_whole_mount_are_the_owners, "stats mnt", "top mnt",
              "report mnt -o out/page", "set mnt mode=pt", "detach mnt", "attach mnt",
              "forget mnt /old", "stop mnt")
{
    mount_homes(LAZY);
    assert_contains(sh_fails(AS_USER "xcachectl %s", variant), "run it as that user or root");
}

/* Returns the folder through which the answers come, or -1. */
static int ask_as_user(const char *request)
{
    struct relay relay = {0};
    int folder = open_file("mnt", O_RDONLY);

    g_snprintf(relay.bytes, sizeof relay, "%s\n", request);
    must(seteuid(USER));
    int result = ioctl(folder, RELAY_ASK, &relay), error = errno;
    must(seteuid(0));
    if (result == 0)
        return folder;
    close(folder);
    errno = error;
    return -1;
}

static const char *answers_to(const char *request)
{
    int folder = (int)must(ask_as_user(request));
    GString *answers = g_string_new(NULL);
    struct relay relay;

    for (int length; (length = ioctl(folder, RELAY_HEAR, &relay)) >= 0;)
        g_string_append_len(answers, relay.bytes, length);
    assert_fails(ioctl(folder, RELAY_ASK, &(struct relay){"{}"}), EBUSY);
    close(folder);
    return answers->str;
}

RIG_TEST(the_daemon_does_not_rely_on_the_checks_in_xcachectl)
{
    mount_homes(LAZY);
    read_tree("mnt");
    assert_contains(answers_to("{\"verb\":\"status\",\"path\":\"public\"}"), "cached_bytes");
    assert_contains(answers_to("{\"verb\":\"status\",\"path\":\"closed/secret\"}"), "denied");
    assert_contains(answers_to("{\"verb\":\"refresh\",\"path\":\"closed/none\"}"), "denied");
    assert_contains(answers_to("{\"verb\":\"refresh\",\"path\":\"../x\"}"), "Invalid");
    assert_contains(answers_to("{\"verb\":\"flush\",\"path\":\"/\"}"), "Invalid");
    assert_contains(answers_to("{\"verb\":\"flush\"}"), "names no path");
    assert_contains(answers_to("{\"verb\":\"stats\"}"), "does not know");
    assert_contains(answers_to("{\"verb\":\"end\"}"), "does not know");
    g_assert_cmpstr(answers_to("nonsense"), ==, "");
}

RIG_TEST(a_user_who_stops_listening_holds_up_nobody)
{
    const char *request = "{\"verb\":\"recover\",\"path\":\"\",\"destination\":\"/out\"}";

    mount_homes(LAZY);
    put("mnt/mine/file", 4 * MIB, 6);
    unsigned waiting = 0;
    while (waiting < 100 && ask_as_user(request) >= 0)
        waiting++;
    g_assert_cmpuint(waiting, ==, 16);
    assert_contains(sh_fails(AS_USER "xcachectl status mnt"), "too many of your commands");
    sh("setpriv --reuid=4712 --regid=4712 --clear-groups xcachectl status mnt");
    must(kill(rig.daemon, SIGTERM));
    g_assert_cmpint(rig_wait(), ==, 0);
    assert_noise("store/mine/file", 4 * MIB, 6);
}

RIG_TEST(only_the_owner_steers_a_shared_mount)
{
    share_programs();
    sh("mkdir -m 700 store/private; echo text >store/private/secret-name");
    rig_mount_direct("allow_other," LAZY);
    sh("echo more >>mnt/private/secret-name; mkdir -m 777 out");
    sh_fails(AS_USER "xcachectl set mnt mode=pt");
    sh_fails(AS_USER "xcachectl stop mnt");
    sh_fails(AS_USER "xcachectl detach mnt");
    sh(AS_USER "sh -c 'xcachectl recover mnt out/saved; xcachectl report mnt -o out/page; "
               "xcachectl status mnt; true' >out/said 2>&1");
    g_assert_cmpstr(sh("find out -name 'secret*'; grep -rl secret-name out || true"), ==, "");
    g_assert_cmpstr(stats_text("mode"), ==, "wb");
}
