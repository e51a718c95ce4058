#include "cmd/control/recover_writer.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/size.h"
#include "cache/copy_out.h"
#include "ctl/terminal.h"

enum { NAME_ATTEMPTS = 1000 };

G_GNUC_PRINTF(2, 3) static void tell(const struct recover_writer *writer, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autofree char *line = g_strconcat(writer->path, ": ", text, NULL);
    terminal_tell(line);
}

/* Creates and opens a subfolder. Refuses ".." and symlinks, since another user may have chosen the
 * names, and they must not lead out of the destination. */
static int enter_folder(int parent, const char *name)
{
    if (g_str_equal(name, ".."))
        return -EINVAL;
    if (mkdirat(parent, name, S_IRWXU) && errno != EEXIST)
        return -errno;
    int fd = openat(parent, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

static int create_in(int parent, const char *wanted, int *number)
{
    for (*number = 0; *number < NAME_ATTEMPTS; ++*number) {
        g_autofree char *name =
            *number ? g_strdup_printf("%s.%d", wanted, *number) : g_strdup(wanted);
        int fd = openat(parent, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
        if (fd >= 0 || errno != EEXIST)
            return fd < 0 ? -errno : fd;
    }
    return -EEXIST;
}

static int create_copy(struct recover_writer *writer)
{
    g_auto(GStrv) names = g_strsplit(writer->path, "/", 0);

    if (!*names)
        return -EINVAL;
    if (g_mkdir_with_parents(writer->folder, S_IRWXU))
        return -errno;
    int fd = open(writer->folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    for (char **name = names; fd >= 0 && *name; name++) {
        int parent = fd;
        fd = name[1] ? enter_folder(parent, *name) : create_in(parent, *name, &writer->number);
        close(parent);
    }
    return fd;
}

static void drop_current(struct recover_writer *writer)
{
    if (writer->path && writer->fd >= 0)
        close(writer->fd);
    g_clear_pointer(&writer->path, g_free);
}

static int begin(void *argument, const char *path)
{
    struct recover_writer *writer = argument;

    drop_current(writer);
    writer->count++;
    writer->path = g_strdup(path);
    writer->fd = create_copy(writer);
    return 0;
}

static int take(void *argument, uint64_t offset, const uint8_t *data, size_t length)
{
    struct recover_writer *writer = argument;

    if (!writer->path)
        return -EPROTO;
    for (size_t done = 0; done < length && writer->fd >= 0;) {
        ssize_t written = pwrite(writer->fd, data + done, length - done, (off_t)(offset + done));
        if (written < 0) {
            int error = -errno;
            close(writer->fd);
            writer->fd = error;
        }
        done += written;
    }
    return 0;
}

static int complete(int fd, const struct rescued *file)
{
    struct timespec times[2] = {{0, UTIME_OMIT}, {file->mtime.seconds, file->mtime.nanoseconds}};

    if (ftruncate(fd, (off_t)file->size))
        return -errno;
    if (geteuid() != 0 || fchown(fd, file->uid, file->gid) == 0)
        fchmod(fd, file->mode & ACCESSPERMS);
    futimens(fd, times);
    return fsync(fd) ? -errno : 0;
}

static void tell_of_copy(const struct recover_writer *writer, const struct rescued *file)
{
    if (writer->number)
        tell(writer, "that name was taken, so the copy ends in .%d", writer->number);
    if (file->missing_bytes)
        tell(writer, "%s that we had not changed or cached are zeros in the copy",
             size_format(file->missing_bytes).text);
    if (file->damaged_bytes)
        tell(writer, "%s of unflushed data are damaged, and zeros in the copy",
             size_format(file->damaged_bytes).text);
}

static int end(void *argument, const struct rescued *file)
{
    struct recover_writer *writer = argument;

    if (!writer->path)
        return -EPROTO;
    int error = writer->fd < 0 ? writer->fd : complete(writer->fd, file);
    if (error)
        tell(writer, "cannot write the copy: %s", g_strerror(-error));
    else
        tell_of_copy(writer, file);
    writer->failed += error || file->damaged_bytes;
    drop_current(writer);
    return 0;
}

struct recipient recover_writer_recipient(struct recover_writer *writer)
{
    return (struct recipient){begin, take, end, writer};
}

int recover_writer_finish(struct recover_writer *writer, int error, struct problem *problem)
{
    if (writer->path)
        tell(writer, "the copy is incomplete");
    drop_current(writer);
    if (error || !writer->failed)
        return error;
    return problem_set(problem, -EIO, "%u of %u files could not be copied whole", writer->failed,
                       writer->count);
}
