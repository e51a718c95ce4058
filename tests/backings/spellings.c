/* Where case is ignored, every spelling is the one file or folder. Where it counts, none is. */
#include "site.h"

#define MODES BOTH_MODES, LAZY ",coherence=exclusive"

static void compare_spellings(const char *options, const char *script)
{
    site_compare(options,
                 "cd third; echo one >Notes; mkdir Photos; echo picture >Photos/Cat.JPG;"
                 "ls NOTES >/dev/null",
                 text("cd third; count() { ls \"$@\" | wc -l; }\n%s", script));
}

SCENARIO(every_spelling_is_one_file, MODES)
{
    compare_spellings(variant, "echo two >>Notes; echo three >>NOTES; cat notes; ls;"
                               "echo four >>nOTES; cat Notes; same $(count) 2;"
                               "echo 1 >New.txt; flush; echo 2 >>new.txt; echo 3 >>NEW.TXT;"
                               "same \"$(xargs <New.txt)\" '1 2 3'; ls");
}

SCENARIO(every_spelling_is_one_folder, MODES)
{
    compare_spellings(variant, "cat PHOTOS/cat.jpg; ls photos Photos; echo dog >PHOTOS/Dog;"
                               "same $(count photos) 2; echo bark >>photos/dog; cat Photos/DOG;"
                               "mkdir photos 2>&1 && false; mkdir -p pHOTOS/Sub; ls . Photos");
}

SCENARIO(another_spelling_opens_after_a_listing, MODES)
{
    compare_spellings(variant, "ls -lR >/dev/null; cat notes photos/CAT.jpg;"
                               "(set -C; echo lost >NOTES) 2>/dev/null && false; cat Notes");
}

SCENARIO(a_copy_to_another_spelling_loses_nothing, MODES)
{
    compare_spellings(variant, "cp Notes notes 2>&1 && false; same $(cat Notes) one;"
                               "echo new >Fresh; cp Fresh fresh 2>&1 && false; cat Fresh");
}

SCENARIO(a_name_goes_by_any_spelling, MODES)
{
    compare_spellings(variant, "ls -R >/dev/null; echo two >>Notes; rm NOTES; same $(count) 1;"
                               "cat Notes 2>/dev/null && false; echo again >notes; cat Notes;"
                               "cat Photos/Cat.JPG; rm photos/cat.jpg; rmdir PHOTOS; ls");
}

SCENARIO(a_rename_takes_any_spelling, MODES)
{
    compare_spellings(variant, "ls -R >/dev/null; echo two >>Notes; mv NOTES Diary; cat diary;"
                               "cat Notes 2>/dev/null && false; echo more >>Photos/Cat.JPG;"
                               "mv PHOTOS Album; cat album/cat.jpg; ls -R");
}

SCENARIO(a_rename_replaces_another_spelling, MODES)
{
    compare_spellings(variant, "echo two >>Notes; echo new >draft; mv draft NOTES;"
                               "same $(count) 2; same \"$(cat Notes)\" new; echo end >>notes; ls");
}

/* mv refuses this. The kernel takes it for done, unless the backing gives each spelling an inode.
 */
SCENARIO(a_rename_may_change_only_the_spelling, MODES)
{
    compare_spellings(variant, "echo two >>Notes; perl -e 'rename qw(Notes NOTES) or die $!';"
                               "same $(count) 2; echo three >>notes; cat Notes; mv Notes end");
}

SCENARIO(a_missing_name_appears_in_every_spelling, MODES)
{
    compare_spellings(variant, "test ! -e readme; echo text >README; cat readme;"
                               "test ! -e build; mkdir Build; echo 1 >build/log; cat BUILD/LOG;"
                               "test ! -e moved; mv Notes MOVED; cat moved; ls");
}

SCENARIO(letters_beyond_ascii_are_spelled_as_the_backing_says, MODES)
{
    site_compare(variant, "",
                 "cd third; echo 1 >Été; ls >/dev/null; echo 2 >>éTÉ; echo 3 >>Été;"
                 "echo 4 >Straße; echo 5 >>STRASSE; cat Été éTÉ Straße; ls");
}

SCENARIO(spellings_are_apart_where_case_counts, BOTH_MODES)
{
    site_compare(variant, "echo 1 >left/Makefile; same \"$(cat left/makefile 2>/dev/null)\" ''",
                 "cd left; ls; echo 2 >makefile; echo 3 >MAKEFILE; cat Makefile makefile;"
                 "rm makefile; mv MAKEFILE makeFile; cat Makefile makeFile; ls");
}

/* cifs gives up the server's inode numbers when it finds a folder under a second spelling. */
RIG_TEST(a_mount_leaves_the_options_of_its_backing_alone)
{
    site_begin();
    sh("mkdir back/Photos; findmnt -no FS-OPTIONS -T back/ >before");
    site_mount(LAZY);
    sh("ls -R mnt; mkdir mnt/Music; findmnt -no FS-OPTIONS -T back/ | cmp - before");
    site_settle();
    site_end();
}

RIG_TEST(inode_numbers_that_end_under_dirty_data_are_no_conflict)
{
    site_begin();
    sh("mkdir back/Photos; echo one >back/notes");
    site_mount(LAZY);
    sh("echo two >>mnt/notes; ls -d back/Photos; ls -d back/PHOTOS || true;"
       "sleep 1.5; echo 2 >/proc/sys/vm/drop_caches; echo three >>mnt/notes");
    site_settle();
    assert_holds("store/notes", "one\ntwo\nthree\n", 14);
    site_end();
}
