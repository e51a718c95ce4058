#include "io/backing_file.h"

#include <unistd.h>

#include "io/guard.h"
#include "io/mandatory.h"

struct backing_file *backing_file_new(struct backing *backing, int fd, unsigned incarnation)
{
    struct backing_file *file = g_new(struct backing_file, 1);
    *file = (struct backing_file){1, backing_ref(backing), incarnation, fd};
    return file;
}

struct backing_file *backing_file_ref(struct backing_file *file)
{
    file->users++;
    return file;
}

static void close_descriptor(const struct backing_file *file, bool may_block)
{
    struct backing *backing = file->backing;

    if (may_block || (!backing->freed && !backing->settings->offline))
        close(file->fd);
    else
        guard_close(backing, file->fd);
}

static void release(struct backing_file *file, bool may_block)
{
    if (!file || --file->users)
        return;
    struct backing *backing = file->backing;
    if (!mandatory_keeps_descriptor(file))
        close_descriptor(file, may_block);
    backing_unref(backing);
    g_free(file);
}

void backing_file_unref(struct backing_file *file)
{
    release(file, false);
}

void backing_file_unref_here(struct backing_file *file)
{
    release(file, true);
}

struct backing_file *backing_hold_root(struct backing *backing)
{
    pthread_mutex_lock(&backing->lock);
    struct backing_file *root = backing->root ? backing_file_ref(backing->root) : NULL;
    pthread_mutex_unlock(&backing->lock);
    return root;
}
