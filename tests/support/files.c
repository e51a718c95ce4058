#include "files.h"

#include <dirent.h>

#include "base/checksum.h"
#include "base/clock.h"
#include "base/pages.h"
#include "shell.h"

enum { ALIGNMENT = 4096, READ_CHUNK = 128 * 1024 };

char *noise(size_t size, uint64_t seed)
{
    uint64_t *words = aligned_alloc(ALIGNMENT, (size / ALIGNMENT + 1) * ALIGNMENT);
    g_assert_nonnull(words);
    uint64_t start = scramble(seed + 1);
    for (size_t i = 0; i * sizeof *words < size; i++)
        words[i] = scramble(start + i);
    return (char *)words;
}

int open_file(const char *path, int flags)
{
    return must_at(path, "open", open(path, flags | O_CLOEXEC, 0644));
}

void write_at(int fd, const void *data, size_t size, off_t offset)
{
    g_assert_cmpint(must(pwrite(fd, data, size, offset)), ==, size);
}

void drop_pages(int fd)
{
    g_assert_cmpint(pages_drop(fd, 100 * NS_PER_MS), ==, 0);
}

static int write_noise(const char *path, int flags, off_t offset, size_t size, uint64_t seed)
{
    int fd = open_file(path, O_WRONLY | flags);
    g_autofree char *data = noise(size, seed);
    write_at(fd, data, size, offset);
    return fd;
}

void put(const char *path, size_t size, uint64_t seed)
{
    g_autofree char *folder = g_path_get_dirname(path);
    must(g_mkdir_with_parents(folder, 0755));
    must(close(write_noise(path, O_CREAT | O_TRUNC, 0, size, seed)));
}

void put_synced(const char *path, size_t size, uint64_t seed)
{
    int fd = write_noise(path, O_CREAT | O_TRUNC, 0, size, seed);
    must(fsync(fd));
    must(close(fd));
}

void put_many(const char *folder, unsigned count, size_t size)
{
    for (unsigned n = 0; n < count; n++)
        put(text("%s/%04u", folder, n), size, n);
}

void patch(const char *path, off_t offset, size_t size, uint64_t seed)
{
    must(close(write_noise(path, 0, offset, size, seed)));
}

struct stat stat_of(const char *path)
{
    struct stat found;
    must_at(path, "lstat", lstat(path, &found));
    return found;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

GPtrArray *list_names(const char *folder)
{
    GPtrArray *names = g_ptr_array_new_with_free_func(g_free);
    DIR *listing = fdopendir(open_file(folder, O_RDONLY | O_DIRECTORY));
    g_assert_nonnull(listing);
    for (struct dirent *entry; errno = 0, (entry = readdir(listing));)
        if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, ".."))
            g_ptr_array_add(names, g_strdup(entry->d_name));
    must_at(folder, "readdir", errno ? -1 : 0);
    closedir(listing);
    g_ptr_array_sort(names, compare_names);
    return names;
}

/* Returns 0 or an errno. */
static int read_into(GString *contents, const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    drop_pages(fd);
    g_autofree char *chunk = g_malloc(READ_CHUNK);
    ssize_t got = 0;
    while ((got = read(fd, chunk, READ_CHUNK)) > 0)
        g_string_append_len(contents, chunk, got);
    int error = got < 0 ? errno : 0;
    close(fd);
    return error;
}

int read_error(const char *path)
{
    g_autoptr(GString) contents = g_string_new(NULL);
    return read_into(contents, path);
}

static GString *contents_of(const char *path)
{
    GString *contents = g_string_new(NULL);
    int error = read_into(contents, path);
    if (error)
        g_error("reading %s: %s", path, g_strerror(error));
    return contents;
}

void read_tree(const char *path)
{
    mode_t mode = stat_of(path).st_mode;
    if (S_ISREG(mode))
        g_string_free(contents_of(path), TRUE);
    if (!S_ISDIR(mode))
        return;
    g_autoptr(GPtrArray) names = list_names(path);
    for (unsigned i = 0; i < names->len; i++)
        read_tree(text("%s/%s", path, (char *)names->pdata[i]));
}

void assert_bytes(const char *what, const char *found, const char *expected, size_t size)
{
    if (memcmp(found, expected, size) == 0)
        return;
    size_t at = 0;
    while (found[at] == expected[at])
        at++;
    g_error("%s: byte %zu of %zu is %#x, not %#x", what, at, size, (guint8)found[at],
            (guint8)expected[at]);
}

void assert_reads(int fd, const char *expected, size_t size, off_t offset)
{
    g_autofree char *found = noise(size, G_MAXUINT32);
    drop_pages(fd);
    g_assert_cmpint(must(pread(fd, found, size, offset)), ==, size);
    assert_bytes(text("the read at %jd", (intmax_t)offset), found, expected, size);
}

void assert_holds(const char *path, const char *expected, size_t size)
{
    g_autoptr(GString) found = contents_of(path);
    if (found->len != size)
        g_error("%s holds %zu bytes, not %zu", path, found->len, size);
    assert_bytes(path, found->str, expected, size);
}

void assert_noise(const char *path, size_t size, uint64_t seed)
{
    g_autofree char *expected = noise(size, seed);
    assert_holds(path, expected, size);
}

static void assert_same_folder(const char *path, const char *model)
{
    g_autoptr(GPtrArray) names = list_names(path);
    g_autoptr(GPtrArray) expected = list_names(model);
    for (unsigned i = 0; i < MAX(names->len, expected->len); i++) {
        const char *name = i < names->len ? names->pdata[i] : "(the end)";
        const char *wanted = i < expected->len ? expected->pdata[i] : "(the end)";
        if (strcmp(name, wanted))
            g_error("%s lists %s where %s lists %s", path, name, model, wanted);
        assert_same_tree(text("%s/%s", path, name), text("%s/%s", model, name));
    }
}

void assert_same_tree(const char *path, const char *model)
{
    mode_t mode = stat_of(path).st_mode, expected_mode = stat_of(model).st_mode;
    if (mode != expected_mode)
        g_error("%s has the mode %o, not %o", path, mode, expected_mode);
    if (S_ISDIR(mode)) {
        assert_same_folder(path, model);
    } else if (S_ISLNK(mode)) {
        g_assert_cmpstr(g_file_read_link(path, NULL), ==, g_file_read_link(model, NULL));
    } else if (S_ISREG(mode)) {
        g_autoptr(GString) expected = contents_of(model);
        assert_holds(path, expected->str, expected->len);
    }
}

void assert_same_listing(const char *folder, const char *model)
{
    sh("list() { find \"$1\" -printf '%%P %%M %%n %%U %%G %%s %%T@ %%l\\n' | sort; }\n"
       "list %s >listing.found; list %s >listing.expected; diff -a listing.{found,expected}",
       folder, model);
}

void assert_same_time(struct timespec found, struct timespec expected)
{
    g_assert_cmpint(found.tv_sec, ==, expected.tv_sec);
    g_assert_cmpint(found.tv_nsec, ==, expected.tv_nsec);
}
