/*
 * slowfs: shows a directory as if it sat behind a slow, countable, breakable link.
 *
 *     slowfs SOURCE MOUNTPOINT PANEL [FUSE options]
 *
 * PANEL is a file that holds one `struct panel`. A test maps it too, to turn the knobs and read
 * the counters while the filesystem runs. Like a network client, slowfs remembers names for three
 * seconds, asks again for every stat, and drops a file's pages at each open.
 *
 * With SLOWFS_UNDO=FILE it also models a drive's volatile write cache: every block that is about
 * to be overwritten, and every sync, is logged there, so a test can roll back any part of what a
 * power cut may lose. With SLOWFS_UNSTABLE_INO=1, inode numbers change with each mount, as on
 * sshfs. It has extended attributes only with SLOWFS_XATTRS=1. With SLOWFS_DIRECT_IO=1 the kernel
 * keeps no pages, so a write does not wait for a read of the same bytes.
 */
#define FUSE_USE_VERSION 312
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fuse.h>
#include <fuse_lowlevel.h>
#include <linux/fuse.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#include "link.h"

enum { NAME_TTL_S = 3, ENTRIES_PER_TRIP = 100, MAX_THREADS = 128, NS_PER_S = 1000000000 };

static struct panel *panel;
static int root;
static bool has_xattrs;
static int undo_fd = -1;
static pthread_mutex_t undo_lock = PTHREAD_MUTEX_INITIALIZER;

static uint64_t now_ns(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (uint64_t)t.tv_sec * NS_PER_S + t.tv_nsec;
}

/* Pays for one round trip. Delays overlap; bytes queue on one shared link. Returns 0 or -errno. */
static int trip(size_t bytes)
{
    static _Atomic uint64_t link_free_at;
    uint64_t start = now_ns(), done = start, rate = panel->bytes_per_s;

    panel->trips++;
    while (panel->stalled)
        usleep(10000);
    if (rate && bytes) {
        uint64_t seen = link_free_at;
        do
            done = (seen > start ? seen : start) + bytes * NS_PER_S / rate;
        while (!atomic_compare_exchange_weak(&link_free_at, &seen, done));
    }
    done += panel->delay_us * 1000;
    if (done > start) {
        struct timespec until = {done / NS_PER_S, done % NS_PER_S};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
    }
    return -(int)panel->all_errno;
}

static long result(long rc)
{
    return rc < 0 ? -errno : rc;
}

#define REMOTE(call) (trip(0) ?: result(call))

static const char *rel(const char *path)
{
    return path[1] ? path + 1 : ".";
}

static void log_undo(int fd, uint64_t kind, off_t offset, size_t size)
{
    struct stat st;
    if (fstat(fd, &st))
        abort();
    for (off_t block = offset / UNDO_BLOCK; block * UNDO_BLOCK < offset + (off_t)size; block++) {
        struct {
            struct undo_record head;
            char old[UNDO_BLOCK];
        } entry = {.head = {kind, st.st_ino, block}};
        ssize_t length = kind == OLD_BLOCK ? sizeof entry : sizeof entry.head;
        if (kind == OLD_BLOCK && pread(fd, entry.old, UNDO_BLOCK, block * UNDO_BLOCK) < 0)
            abort();
        if (write(undo_fd, &entry, length) != length)
            abort();
    }
}

static void *slow_init(struct fuse_conn_info *conn, struct fuse_config *config)
{
    conn->want &= ~(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS_AUTO);
    conn->max_background = 128;
    conn->congestion_threshold = 96;
    config->direct_io = getenv("SLOWFS_DIRECT_IO") != NULL;
    config->use_ino = !getenv("SLOWFS_UNSTABLE_INO");
    config->entry_timeout = NAME_TTL_S;
    config->attr_timeout = 0;
    config->negative_timeout = 0;
    return NULL;
}

static int slow_getattr(const char *path, struct stat *st, struct fuse_file_info *fi)
{
    return REMOTE(fi ? fstat(fi->fh, st) : fstatat(root, rel(path), st, AT_SYMLINK_NOFOLLOW));
}

static int slow_readlink(const char *path, char *target, size_t size)
{
    long length = REMOTE(readlinkat(root, rel(path), target, size - 1));
    if (length < 0)
        return length;
    target[length] = '\0';
    return 0;
}

static int slow_readdir(const char *path, void *out, fuse_fill_dir_t fill, off_t offset,
                        struct fuse_file_info *fi, enum fuse_readdir_flags flags)
{
    int fd = REMOTE(openat(root, rel(path), O_RDONLY | O_DIRECTORY));
    if (fd < 0)
        return fd;
    DIR *dir = fdopendir(fd);
    if (!dir)
        abort();
    panel->listings++;
    struct dirent *entry;
    for (unsigned n = 1; (entry = readdir(dir)); n++) {
        struct stat st = {.st_ino = entry->d_ino, .st_mode = DTTOIF(entry->d_type)};
        fill(out, entry->d_name, &st, 0, 0);
        if (n % ENTRIES_PER_TRIP == 0)
            trip(0);
    }
    closedir(dir);
    return 0;
}

static int slow_create(const char *path, mode_t mode, struct fuse_file_info *fi)
{
    int flags = fi->flags & (O_CREAT | O_EXCL | O_TRUNC);
    /* The undo log reads what a writer replaces. */
    flags |= undo_fd >= 0 ? O_RDWR : fi->flags & O_ACCMODE;
    int fd = REMOTE(openat(root, rel(path), flags, mode));
    panel->opens++;
    fi->fh = fd;
    fi->noflush = 1;
    return fd < 0 ? fd : 0;
}

static int slow_open(const char *path, struct fuse_file_info *fi)
{
    return slow_create(path, 0, fi);
}

static int slow_release(const char *path, struct fuse_file_info *fi)
{
    return result(close(fi->fh));
}

static int slow_read(const char *path, char *data, size_t size, off_t offset,
                     struct fuse_file_info *fi)
{
    long got = result(pread(fi->fh, data, size, offset));
    panel->held_reads += panel->holds_reads != 0;
    while (panel->holds_reads)
        usleep(10000);
    int error = trip(got > 0 ? got : 0);
    if (error || got < 0)
        return error ?: got;
    panel->reads++;
    panel->read_bytes += got;
    return got;
}

static int slow_write(const char *path, const char *data, size_t size, off_t offset,
                      struct fuse_file_info *fi)
{
    int error = trip(size) ?: -(int)panel->write_errno;
    if (error)
        return error;
    panel->writes++;
    panel->write_bytes += size;
    if (undo_fd < 0)
        return result(pwrite(fi->fh, data, size, offset));

    pthread_mutex_lock(&undo_lock);
    log_undo(fi->fh, fi->flags & O_DSYNC ? BLOCK_SYNCED : OLD_BLOCK, offset, size);
    long written = result(pwrite(fi->fh, data, size, offset));
    pthread_mutex_unlock(&undo_lock);
    return written;
}

/* Costs a round trip and is logged, but does not wait for the real drive. */
static int slow_fsync(const char *path, int data_only, struct fuse_file_info *fi)
{
    int error = trip(0) ?: -(int)panel->write_errno;
    panel->syncs++;
    if (!error && undo_fd >= 0) {
        pthread_mutex_lock(&undo_lock);
        log_undo(fi->fh, FILE_SYNCED, 0, 1);
        pthread_mutex_unlock(&undo_lock);
    }
    return error;
}

static int slow_truncate(const char *path, off_t size, struct fuse_file_info *fi)
{
    return REMOTE(fi ? ftruncate(fi->fh, size) : truncate(rel(path), size));
}

static int slow_fallocate(const char *path, int mode, off_t offset, off_t size,
                          struct fuse_file_info *fi)
{
    return REMOTE(fallocate(fi->fh, mode, offset, size));
}

static int slow_mknod(const char *path, mode_t mode, dev_t device)
{
    return REMOTE(mknodat(root, rel(path), mode, device));
}

static int slow_mkdir(const char *path, mode_t mode)
{
    return REMOTE(mkdirat(root, rel(path), mode));
}

static int slow_unlink(const char *path)
{
    return REMOTE(unlinkat(root, rel(path), 0));
}

static int slow_rmdir(const char *path)
{
    return REMOTE(unlinkat(root, rel(path), AT_REMOVEDIR));
}

static int slow_symlink(const char *target, const char *path)
{
    return REMOTE(symlinkat(target, root, rel(path)));
}

static int slow_rename(const char *from, const char *to, unsigned flags)
{
    return REMOTE(renameat2(root, rel(from), root, rel(to), flags));
}

static int slow_link(const char *from, const char *to)
{
    return REMOTE(linkat(root, rel(from), root, rel(to), 0));
}

static int slow_chmod(const char *path, mode_t mode, struct fuse_file_info *fi)
{
    return REMOTE(fchmodat(root, rel(path), mode, 0));
}

static int slow_chown(const char *path, uid_t uid, gid_t gid, struct fuse_file_info *fi)
{
    return REMOTE(fchownat(root, rel(path), uid, gid, AT_SYMLINK_NOFOLLOW));
}

static int slow_utimens(const char *path, const struct timespec times[2], struct fuse_file_info *fi)
{
    return REMOTE(utimensat(root, rel(path), times, AT_SYMLINK_NOFOLLOW));
}

static int slow_statfs(const char *path, struct statvfs *st)
{
    return REMOTE(fstatvfs(root, st));
}

/* ENOSYS makes the kernel refuse them all from then on, without asking. */
#define XATTR(call) (has_xattrs ? REMOTE(call) : -ENOSYS)

static int slow_getxattr(const char *path, const char *name, char *value, size_t size)
{
    return XATTR(lgetxattr(rel(path), name, value, size));
}

static int slow_listxattr(const char *path, char *names, size_t size)
{
    return XATTR(llistxattr(rel(path), names, size));
}

static int slow_setxattr(const char *path, const char *name, const char *value, size_t size,
                         int flags)
{
    return XATTR(lsetxattr(rel(path), name, value, size, flags));
}

static int slow_removexattr(const char *path, const char *name)
{
    return XATTR(lremovexattr(rel(path), name));
}

static const struct fuse_operations operations = {
    .init = slow_init,
    .getattr = slow_getattr,
    .readlink = slow_readlink,
    .readdir = slow_readdir,
    .create = slow_create,
    .open = slow_open,
    .release = slow_release,
    .read = slow_read,
    .write = slow_write,
    .fsync = slow_fsync,
    .truncate = slow_truncate,
    .fallocate = slow_fallocate,
    .mknod = slow_mknod,
    .mkdir = slow_mkdir,
    .unlink = slow_unlink,
    .rmdir = slow_rmdir,
    .symlink = slow_symlink,
    .rename = slow_rename,
    .link = slow_link,
    .chmod = slow_chmod,
    .chown = slow_chown,
    .utimens = slow_utimens,
    .statfs = slow_statfs,
    .getxattr = slow_getxattr,
    .listxattr = slow_listxattr,
    .setxattr = slow_setxattr,
    .removexattr = slow_removexattr,
};

/* libfuse 3.14 leaves FUSE_PARALLEL_DIROPS out of its first reply, which serialises lookups. */
static ssize_t send_reply(int fd, struct iovec *parts, int count, void *unused)
{
    static atomic_flag greeted = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&greeted) && count == 2)
        ((struct fuse_init_out *)parts[1].iov_base)->flags |= FUSE_PARALLEL_DIROPS;
    return writev(fd, parts, count);
}

static ssize_t receive_request(int fd, void *request, size_t size, void *unused)
{
    return read(fd, request, size);
}

static int open_or_exit(const char *path, int flags)
{
    int fd = open(path, flags, 0600);
    if (fd < 0) {
        perror(path);
        exit(1);
    }
    return fd;
}

int main(int argc, char **argv)
{
    if (argc < 4 || argv[2][0] != '/') {
        (void)fputs("usage: slowfs SOURCE /MOUNTPOINT PANEL [FUSE options]\n", stderr);
        return 2;
    }
    root = open_or_exit(argv[1], O_RDONLY | O_DIRECTORY);
    int panel_fd = open_or_exit(argv[3], O_RDWR | O_CREAT);
    has_xattrs = getenv("SLOWFS_XATTRS");
    const char *undo_path = getenv("SLOWFS_UNDO");
    if (undo_path)
        undo_fd = open_or_exit(undo_path, O_WRONLY | O_CREAT | O_APPEND);
    panel = mmap(NULL, sizeof *panel, PROT_READ | PROT_WRITE, MAP_SHARED, panel_fd, 0);
    if (panel == MAP_FAILED || ftruncate(panel_fd, sizeof *panel) || fchdir(root)) {
        perror("slowfs");
        return 1;
    }
    umask(0);
    prctl(PR_SET_TIMERSLACK, 1);

    /* Stays in the foreground, so that SOURCE remains the working directory. */
    struct fuse_args args = FUSE_ARGS_INIT(0, NULL);
    fuse_opt_add_arg(&args, argv[0]);
    for (int i = 4; i < argc; i++)
        fuse_opt_add_arg(&args, argv[i]);
    struct fuse *fuse = fuse_new(&args, &operations, sizeof operations, NULL);
    if (!fuse || fuse_mount(fuse, argv[2]))
        return 1;
    struct fuse_session *session = fuse_get_session(fuse);
    const struct fuse_custom_io io = {.writev = send_reply, .read = receive_request};
    if (fuse_session_custom_io(session, &io, fuse_session_fd(session)))
        return 1;
    struct fuse_loop_config *loop = fuse_loop_cfg_create();
    fuse_loop_cfg_set_max_threads(loop, MAX_THREADS);
    return fuse_loop_mt(fuse, loop) ? 1 : 0;
}
