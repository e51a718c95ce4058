/* File handles lead to their file for as long as it exists, and never to another. */
#include "rig.h"

static struct file_handle *handle_for(const char *path)
{
    struct file_handle *handle = g_malloc(sizeof *handle + MAX_HANDLE_SZ);

    handle->handle_bytes = MAX_HANDLE_SZ;
    must(name_to_handle_at(AT_FDCWD, path, handle, &(int){0}, 0));
    return handle;
}

static int open_handle(struct file_handle *handle, int flags)
{
    int top = open_file("mnt", O_RDONLY);
    int fd = open_by_handle_at(top, handle, flags), error = errno;

    close(top);
    errno = error;
    return fd;
}

static void assert_leads_to_noise(struct file_handle *handle, uint64_t seed)
{
    int fd = (int)must(open_handle(handle, O_RDONLY));

    assert_reads(fd, noise(KIB, seed), KIB, 0);
    close(fd);
}

static void mount_with_film(const char *options)
{
    need_root();
    put("store/films/old/film", KIB, 1);
    rig_mount_direct(options);
}

/* Reconfiguring drops the names and inodes of this mount alone. */
static void make_kernel_forget(void)
{
    sh("mount -i -o remount mnt");
}

RIG_TEST_EACH(a_handle_outlasts_the_kernels_caches_a_rename_and_a_remount, BOTH_EXTREMES)
{
    mount_with_film(variant);
    put("mnt/new", KIB, 2);
    struct file_handle *film = handle_for("mnt/films/old/film"), *made = handle_for("mnt/new");

    make_kernel_forget();
    assert_leads_to_noise(film, 1);
    sh("mv mnt/films/old mnt/older; ln mnt/new mnt/newer; rm mnt/new");
    rig_remount();
    assert_leads_to_noise(film, 1);
    assert_leads_to_noise(made, 2);
}

RIG_TEST(a_handle_outlasts_a_kill)
{
    mount_with_film("");
    struct file_handle *film = handle_for("mnt/films/old/film");
    rig_remount();
    rig_kill();
    rig_mount_again();
    assert_leads_to_noise(film, 1);
}

RIG_TEST(a_folders_handle_finds_its_way_to_the_root)
{
    mount_with_film("");
    struct file_handle *folder = handle_for("mnt/films/old");
    rig_remount();
    int fd = (int)must(open_handle(folder, O_RDONLY | O_DIRECTORY));
    g_assert_cmpstr(g_file_read_link(text("/proc/self/fd/%d", fd), NULL), ==,
                    text("%s/mnt/films/old", rig.top));
}

RIG_TEST_EACH(a_deleted_files_handle_is_stale, "mnt", "store")
{
    mount_with_film("ttl=0");
    struct file_handle *film = handle_for("mnt/films/old/film"), *old = handle_for("mnt/films/old");

    sh("rm -r %s/films/old", variant);
    make_kernel_forget();
    assert_fails(open_handle(film, O_PATH), ESTALE);
    assert_fails(open_handle(old, O_PATH), ESTALE);
    put("mnt/films/old/film", KIB, 2);
    assert_fails(open_handle(film, O_RDONLY), ESTALE);
}

RIG_TEST_EACH(an_id_that_is_dealt_again_takes_no_old_handle, "lost", "rolled back")
{
    need_root();
    put_many("store", 2, KIB);
    rig_mount_direct("");
    rig_unmount();
    sh(g_str_equal(variant, "lost") ? "mkdir before" : "mkdir before; cp cache/names.db* before");
    rig_mount_again();
    struct file_handle *first = handle_for("mnt/0000");
    ino_t id = stat_of("mnt/0000").st_ino;
    rig_unmount();

    sh("rm cache/names.db*; cp -r before/. cache");
    rig_mount_again();
    g_assert_cmpuint(stat_of("mnt/0001").st_ino, ==, id);
    assert_fails(open_handle(first, O_RDONLY), ESTALE);
    make_kernel_forget();
    assert_fails(open_handle(first, O_RDONLY), ESTALE);
}
