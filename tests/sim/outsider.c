/* Whole files on a simulated backing, for setting a scene and looking at it afterwards. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "sim.h"

void sim_put(const char *backing, const char *path, const void *data, size_t size)
{
    struct backing *outsider = sim_outsider(backing);
    for (const char *slash = path; (slash = strchr(slash, '/')); slash++) {
        g_autofree char *parent = g_strndup(path, slash - path);
        (void)backing_make(outsider, parent, S_IFDIR | 0755, 0);
    }
    struct backing_file *file = NULL;
    g_assert_cmpint(backing_open(outsider, path, O_WRONLY | O_CREAT | O_TRUNC, 0644, &file), ==, 0);
    g_assert_cmpint(backing_write(file, data, size, 0), ==, size);
    backing_file_unref(file);
    backing_free(outsider);
}

GBytes *sim_get(const char *backing, const char *path)
{
    struct backing *outsider = sim_outsider(backing);
    struct backing_file *file = NULL;
    struct attr attr;
    GBytes *contents = NULL;

    if (backing_open(outsider, path, O_RDONLY, 0, &file) == 0 &&
        backing_stat(outsider, (struct place){.file = file}, &attr) == 0 && S_ISREG(attr.mode)) {
        void *data = g_malloc(attr.size);
        contents = g_bytes_new_take(data, backing_read(file, data, attr.size, 0));
    }
    backing_file_unref(file);
    backing_free(outsider);
    return contents;
}
