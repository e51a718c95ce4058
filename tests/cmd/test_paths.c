#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "cmd/common/cache_folder.h"
#include "cmd/common/canonical_path.h"

static char *scratch;

/* Makes a fresh folder the working directory. */
static char *enter_scratch(void)
{
    g_autofree char *path = g_build_filename(scratch, "XXXXXX", NULL);
    g_assert_nonnull(g_mkdtemp(path));
    g_assert_no_errno(chdir(path));
    return realpath(".", NULL);
}

static int remove_entry(const char *path, G_GNUC_UNUSED const struct stat *status,
                        G_GNUC_UNUSED int kind, G_GNUC_UNUSED struct FTW *place)
{
    return remove(path);
}

static void paths_resolve_as_far_as_they_exist(void)
{
    static const struct {
        const char *given, *resolved;
        int error;
    } CASES[] = {
        {"real//deep/./", "real/deep", 0},
        {"link", "real/deep", 0},
        {"link/..", "real", 0},
        {"absolute/deep", "real/deep", 0},
        {"link/absent/more", "real/deep/absent/more", -ENOENT},
        {"dangling/more", "real/gone/more", -ENOENT},
        {"file", "file", -ENOTDIR},
        {"loop", "loop", -ELOOP},
    };
    g_autofree char *top = enter_scratch();
    g_autofree char *real = g_build_filename(top, "real", NULL);
    g_assert_no_errno(g_mkdir_with_parents("real/deep", 0700));
    g_assert_no_errno(symlink("real/deep", "link"));
    g_assert_no_errno(symlink(real, "absolute"));
    g_assert_no_errno(symlink("real/gone", "dangling"));
    g_assert_no_errno(symlink("loop", "loop"));
    g_assert_true(g_file_set_contents("file", "", 0, NULL));

    for (size_t index = 0; index < G_N_ELEMENTS(CASES); index++) {
        g_autofree char *resolved = NULL;
        g_autofree char *expected = g_build_filename(top, CASES[index].resolved, NULL);
        int error = path_canonicalize(CASES[index].given, WANT_FOLDER, NEVER, &resolved);
        g_assert_cmpstr(resolved, ==, expected);
        g_assert_cmpint(error, ==, CASES[index].error);
    }
}

static void a_failed_mount_takes_back_the_folders_it_made(void)
{
    g_autofree char *top = enter_scratch();
    g_autofree char *path = g_build_filename(top, "old/new/cache", NULL);
    struct cache_folder folder;
    struct problem problem;
    g_assert_no_errno(mkdir("old", 0700));
    g_assert_cmpint(cache_folder_open(&folder, path, &problem), ==, 0);
    g_assert_cmpint(cache_folder_make(&folder, &problem), ==, 0);
    g_assert_cmpint(cache_folder_lock(&folder, &problem), ==, 0);
    g_assert_true(g_file_set_contents("old/new/cache/slab", "x", 1, NULL));
    cache_folder_restore(&folder);
    cache_folder_close(&folder);
    g_assert_no_errno(rmdir("old"));
}

static void only_the_remains_of_a_cache_may_be_overwritten(void)
{
    static const struct {
        const char *added;
        int verdict;
    } STEPS[] = {{"slab", -ENOTEMPTY}, {"sums", -ENOTEMPTY}, {"super", 0}, {"notes", -ENOTEMPTY}};
    g_autofree char *top = enter_scratch();
    struct cache_folder folder;
    struct problem problem;
    g_assert_cmpint(cache_folder_open(&folder, top, &problem), ==, 0);
    g_assert_no_errno(mkdir("lost+found", 0700));
    g_assert_cmpint(cache_folder_check_contents(&folder, &problem), ==, 0);
    for (size_t index = 0; index < G_N_ELEMENTS(STEPS); index++) {
        g_assert_true(g_file_set_contents(STEPS[index].added, "x", 1, NULL));
        g_assert_cmpint(cache_folder_check_contents(&folder, &problem), ==, STEPS[index].verdict);
    }
    g_assert_cmpint(cache_folder_lock(&folder, &problem), ==, 0);
    cache_folder_restore(&folder);
    g_assert_no_errno(access("slab", F_OK));
    cache_folder_close(&folder);
}

static void a_folder_has_one_holder(void)
{
    g_autofree char *top = enter_scratch();
    struct cache_folder first, second;
    struct problem problem;
    g_assert_cmpint(cache_folder_open(&first, top, &problem), ==, 0);
    g_assert_cmpint(cache_folder_open(&second, top, &problem), ==, 0);
    g_assert_cmpint(cache_folder_lock(&first, &problem), ==, 0);
    g_assert_cmpint(cache_folder_lock(&second, &problem), ==, -EWOULDBLOCK);
    cache_folder_close(&first);
    g_assert_cmpint(cache_folder_lock(&second, &problem), ==, 0);
    cache_folder_close(&second);
}

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    /* Not G_TEST_OPTION_ISOLATE_DIRS, which leaks. */
    scratch = g_dir_make_tmp("xcachefs-paths-XXXXXX", NULL);
    g_assert_nonnull(scratch);
    g_test_add_func("/paths/resolve", paths_resolve_as_far_as_they_exist);
    g_test_add_func("/folder/restore", a_failed_mount_takes_back_the_folders_it_made);
    g_test_add_func("/folder/contents", only_the_remains_of_a_cache_may_be_overwritten);
    g_test_add_func("/folder/lock", a_folder_has_one_holder);
    int status = g_test_run();
    g_assert_no_errno(nftw(scratch, remove_entry, 1, FTW_DEPTH | FTW_PHYS));
    return status;
}
