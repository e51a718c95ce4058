/*
 * The interface to the backing, which is the slow directory that is being cached. Tests link a
 * simulated one in its place. The real one is spread over root.c (finding it), attributes.c,
 * entries.c, contents.c and a few more; call.h says how each operation is run.
 *
 * Paths are relative to its root, which is "". They may be longer than PATH_MAX, are resolved
 * through a descriptor taken beforehand, and never through a symlink. Any thread may call anything.
 * Results are negative errnos on failure.
 *
 * With the `offline` setting, a backing that stays silent for `timeout`, or fails with a network
 * errno, is unreachable from then on: that call and all later ones give -EHOSTDOWN at once, until
 * backing_probe() succeeds. Without it, calls wait, and errors are the backing's own; only a FUSE
 * client that has died makes it unreachable, and calls then give -ENOTCONN.
 */
#pragma once

#include <sys/statvfs.h>
#include <sys/types.h>

#include "base/log.h"
#include "base/settings.h"
#include "base/traits.h"
#include "io/attr.h"

struct backing;
struct backing_file; /* an open file or directory, reference-counted */

/* What a call is about: an open file if there is one, or else a path. */
struct place {
    const char *path;
    struct backing_file *file;
};

/* ---- Finding the backing ---- */

/* Touches nothing yet. `path` is absolute, and `settings` outlives the backing. `on_lost` is
 * called, from any thread, each time that the backing becomes unreachable. */
struct backing *backing_new(const char *path, const struct core_settings *settings,
                            void (*on_lost)(void *argument), void *argument);
/* Does not wait for calls that were given up on. */
void backing_free(struct backing *backing);

/*
 * Opens the root. `known` is what backing_identity() said at an earlier mount, or NULL for a new
 * backing. Gives -EXDEV if another filesystem is there, an empty mountpoint included. After a
 * failure the backing is unreachable, and backing_probe() looks for `known`.
 */
int backing_connect(struct backing *backing, const char *known, struct problem *problem);
enum { BACKING_IDENTITY_MAX = 256 }; /* with the NUL */
/* One line of text that tells this filesystem from others, across reboots. g_free it. Until the
 * backing has been reached, this is the `known` of backing_connect(). If that was NULL,
 * backing_probe() has nothing to look for, and fails. */
char *backing_identity(struct backing *backing);

bool backing_reachable(struct backing *backing);
/*
 * Tries to reach the same filesystem again, through the old root or as a new mount at its path.
 * Waits for `timeout` at most. Fails while a call that changes the backing, and that we gave up
 * waiting for, may still take effect.
 */
int backing_probe(struct backing *backing);
/* Counts how often the root was opened. Files opened under an earlier count give -ESTALE. */
unsigned backing_incarnation(struct backing *backing);

/* What the backing can be trusted for, as far as is known by now. Never asks it, and never waits.
 */
struct traits backing_traits(struct backing *backing);
/* Before backing_connect(): sets the traits that an earlier mount had learnt. They hold until the
 * backing is reached. */
void backing_recall_traits(struct backing *backing, const struct traits *traits);
/* For as long as the traits say CASE_UNKNOWN: finds out from `path`, which exists, whether case
 * counts. May ask the backing a few times. */
void backing_learn_case(struct backing *backing, const char *path);
/* Before a new inode number is taken for another file: finds out whether the backing's client has
 * given up the server's numbers since it was mounted. Takes no trip. */
void backing_check_inode_numbers(struct backing *backing);

/* ---- The user as whom calls are made ---- */

enum { CALLER_MAX_GROUPS = 64 };

struct caller {
    uint32_t uid, gid;
    uint32_t umask; /* the backing applies it, unless a default ACL overrules it */
    int pid;        /* where to find the groups if `group_count` is -1 */
    int group_count;
    uint32_t groups[CALLER_MAX_GROUPS];
    /* Set for deferred work, such as write-back, for a user whose groups were not recorded. If a
     * path is refused, the call is tried again with the groups of the folders along that path. */
    bool stands_in;
};

/* This thread's calls are made as `caller` from now on, or as the daemon if NULL. Costs nothing
 * until a call is made. Only root can take on another's ids. The daemon has no umask here.
 * Returns the former caller. */
struct caller *backing_act_as(struct caller *caller);
/* This thread's caller, or NULL. */
static inline struct caller *backing_caller(void)
{
    struct caller *caller = backing_act_as(NULL);
    backing_act_as(caller);
    return caller;
}
/* A copy of this thread's caller that needs no `pid`, for work done later or elsewhere. */
void backing_current_caller(struct caller *copy);

/* ---- Attributes ---- */

/* Asks the server itself, not the attribute cache of a network client. */
int backing_stat(struct backing *backing, struct place place, struct attr *attr);
/* Straight after making a name, or setting mode, owner or times: the attributes that came with the
 * server's answer, which saves a round trip. */
int backing_stat_outcome(struct backing *backing, struct place place, struct attr *attr);
int backing_chmod(struct backing *backing, struct place place, mode_t mode);
int backing_chown(struct backing *backing, struct place place, uid_t uid, gid_t gid);
/* As utimensat(): access time, then modification time, with UTIME_NOW and UTIME_OMIT. */
int backing_set_times(struct backing *backing, struct place place, const struct instant times[2]);
int backing_statfs(struct backing *backing, struct statvfs *usage);

/* These two return a length, as their system calls do. */
ssize_t backing_get_xattr(struct backing *backing, struct place place, const char *name,
                          void *value, size_t size);
ssize_t backing_list_xattrs(struct backing *backing, struct place place, char *names, size_t size);
int backing_set_xattr(struct backing *backing, struct place place, const char *name,
                      const void *value, size_t size, int flags);
int backing_remove_xattr(struct backing *backing, struct place place, const char *name);

/* ---- Names ---- */

/* Makes a directory, or anything that mknod() can, by the type in `mode`. */
int backing_make(struct backing *backing, const char *path, mode_t mode, dev_t rdev);
int backing_symlink(struct backing *backing, const char *path, const char *target);
/* Returns the length, and adds no NUL. */
ssize_t backing_readlink(struct backing *backing, const char *path, char *target, size_t size);
int backing_link(struct backing *backing, struct place from, const char *to);
int backing_remove(struct backing *backing, const char *path, bool is_directory);
int backing_rename(struct backing *backing, const char *from, const char *to, unsigned flags);
/* Makes a directory's entries durable, as far as the backing offers that. */
int backing_sync_directory(struct backing *backing, const char *path);

/* Makes all changes durable, whoever made them. -EOPNOTSUPP where that cannot be relied on. */
int backing_sync_all(struct backing *backing);

/* Calls `visit` on this thread for each name but "." and "..". `type` is S_IFREG or the like, or 0
 * if the backing does not tell. */
int backing_list(struct backing *backing, const char *path,
                 void (*visit)(void *argument, const char *name, mode_t type), void *argument);

/* ---- Contents ---- */

/* `flags` and `mode` as for open(). Never blocks on a FIFO that was swapped in. */
int backing_open(struct backing *backing, const char *path, int flags, mode_t mode,
                 struct backing_file **file);
struct backing_file *backing_file_ref(struct backing_file *file);
/* Dropping the last reference closes the file. NULL is allowed. */
void backing_file_unref(struct backing_file *file);

/* Short only at the end of the file. Fetches just this range: nothing is read ahead. */
ssize_t backing_read(struct backing_file *file, void *data, size_t length, uint64_t offset);
/* Short only if an error stopped it after some bytes. */
ssize_t backing_write(struct backing_file *file, const void *data, size_t length, uint64_t offset);
int backing_truncate(struct backing_file *file, uint64_t size);
int backing_allocate(struct backing_file *file, int mode, uint64_t offset, uint64_t length);
/* SEEK_DATA or SEEK_HOLE. */
int64_t backing_seek(struct backing_file *file, uint64_t offset, int whence);
/* Makes data and attributes durable. */
int backing_sync(struct backing_file *file);
/* Does what close() would, but leaves the file open. NFS reports write errors only here. */
int backing_flush(struct backing_file *file);
/* Lets the kernel drop its copy of a range that we have cached. Never blocks. */
void backing_drop_pages(struct backing_file *file, uint64_t offset, uint64_t length);
