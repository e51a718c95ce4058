/* Directory listings stay right while entries come and go. */
#include <dirent.h>

#include "rig.h"

enum { ENTRIES = 1500 };

static DIR *open_listing(const char *path)
{
    DIR *listing = opendir(path);
    g_assert_nonnull(listing);
    return listing;
}

static const char *next_name(DIR *listing)
{
    errno = 0;
    const struct dirent *entry = readdir(listing);
    g_assert_cmpint(errno, ==, 0);
    return entry ? g_strdup(entry->d_name) : NULL;
}

RIG_TEST_EACH(entries_have_the_type_and_number_that_stat_gives, BOTH_EXTREMES)
{
    sh("cd store; mkdir -p up/here; cd up/here; mkdir folder; touch file; ln -s x link; mkfifo p");
    rig_mount_direct(variant);
    for (int round = 0; round < 2; round++) {
        DIR *listing = open_listing("mnt/up/here");
        unsigned count = 0;
        for (const struct dirent *entry; (entry = readdir(listing)); count++) {
            struct stat found = stat_of(text("mnt/up/here/%s", entry->d_name));
            g_assert_cmpuint(entry->d_ino, ==, found.st_ino);
            g_assert_cmpuint(entry->d_type, ==, IFTODT(found.st_mode));
        }
        g_assert_cmpuint(count, ==, 6);
        closedir(listing);
        rig_remount();
    }
}

RIG_TEST_EACH(seekdir_returns_to_where_telldir_was, BOTH_EXTREMES)
{
    put_many("store", ENTRIES, 0);
    rig_mount_direct(variant);
    DIR *listing = open_listing("mnt");
    long places[ENTRIES + 2];
    const char *names[ENTRIES + 2];
    for (int i = 0; i < ENTRIES + 2; i++) {
        places[i] = telldir(listing);
        names[i] = next_name(listing);
        g_assert_nonnull(names[i]);
    }
    g_assert_null(next_name(listing));
    must(unlink("mnt/0700"));
    for (int i = ENTRIES; i > 0; i -= 97) {
        seekdir(listing, places[i]);
        if (strcmp(names[i], "0700"))
            g_assert_cmpstr(next_name(listing), ==, names[i]);
    }
}

RIG_TEST_EACH(rewinddir_shows_what_changed, BOTH_EXTREMES)
{
    put("store/old", 0, 0);
    rig_mount_direct(variant);
    DIR *listing = open_listing("mnt");
    while (next_name(listing))
        continue;
    must(rename("mnt/old", "mnt/new"));
    rewinddir(listing);
    unsigned count = 0;
    for (const char *name; (name = next_name(listing)); count++)
        g_assert_true(*name == '.' || strcmp(name, "new") == 0);
    g_assert_cmpuint(count, ==, 3);
}

RIG_TEST_EACH(deleting_while_listing_skips_nothing, BOTH_EXTREMES)
{
    put_many("store/folder", ENTRIES, 0);
    rig_mount_direct(variant);
    DIR *listing = open_listing("mnt/folder");
    for (const char *name; (name = next_name(listing));)
        if (*name != '.')
            must(unlinkat(dirfd(listing), name, 0));
    must(rmdir("mnt/folder"));
}

RIG_TEST_EACH(a_name_that_stays_is_listed_once_amid_changes, BOTH_EXTREMES)
{
    put_many("store", ENTRIES, 0);
    rig_mount_direct(variant);
    list_names("mnt");
    rig_remount();
    GHashTable *seen = g_hash_table_new(g_str_hash, g_str_equal);
    DIR *listing = open_listing("mnt");
    unsigned turn = 0;
    for (const char *name; (name = next_name(listing)); turn++) {
        g_assert_true(g_hash_table_add(seen, (char *)name));
        if (turn < ENTRIES && turn % 10 == 0) {
            put(text("mnt/%04u-new", ENTRIES - turn), 0, 0);
            must(unlink(text("mnt/%04u", turn)));
        }
    }
    for (unsigned n = 0; n < ENTRIES; n++)
        g_assert_true(n % 10 == 0 || g_hash_table_contains(seen, text("%04u", n)));
    assert_same_listing("mnt", "store");
}

RIG_TEST_EACH(stored_and_recent_names_merge, "remount", "kill")
{
    put_many("store", 100, 0);
    rig_mount_direct("coherence=exclusive");
    list_names("mnt");
    rig_remount();
    sh("cd mnt; rm 001? 0099; touch 0010 added; mv 0020 0021; mv 0030 zzz; rm 0040; mkdir 0040");
    assert_same_listing("mnt", "store");
    if (strcmp(variant, "kill") == 0)
        rig_kill();
    else
        rig_unmount();
    rig_mount_again();
    assert_same_listing("mnt", "store");
    assert_fails(access("mnt/0011", F_OK), ENOENT);
}

RIG_TEST_EACH(workers_in_one_folder_leave_it_as_the_backing_has_it, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    sh("cd mnt; work() { for n in {1..25}; do echo $n >$1.$n; mv $1.$n shared$((n %% 5)); "
       "echo * >/dev/null; done; }; for w in a b c; do work $w & jobs+=($!); done; "
       "for job in ${jobs[@]}; do wait $job; done");
    g_assert_cmpuint(list_names("mnt")->len, ==, 5);
    sh("xcachectl flush mnt");
    assert_same_tree("mnt", "store");
}
