/*
 * The filesystem's operations on nodes, apart from those on contents in cache/engine/engine.h. They
 * act for this thread's caller, whose rights the kernel has checked. Errors are negative errnos,
 * and -ESTALE says that a node is no longer what its name leads to. Nodes come back counted.
 */
#pragma once

#include "cache/class/classify.h"
#include "cache/engine/engine.h"
#include "cache/tree/tree.h"
#include "fs/control/request.h"

/* ---- coherence.c: what may be believed without asking the backing ---- */

/* While the backing is unreachable, the kernel may keep what is out of date for this long. */
#define OFFLINE_TRUST NS_PER_S

/* For how many more nanoseconds its attributes may; 0 if not now. */
int64_t trust_in_attributes(struct node *node);
/* The same for this name of it. */
int64_t trust_in_name(struct node *directory, struct node *child);
/* The same for a directory's links being all of its names. */
int64_t trust_in_listing(struct node *directory);
/* Whether a name that was found missing `age` ago still is, by the directory's trusted stamp. */
bool is_absence_trusted(struct node *directory, int64_t age);
/* For how long the kernel may keep that a name leads to `child`, or with NULL that it is missing.
 */
int64_t trust_for_kernel(struct node *directory, struct node *child);
/* Asks the backing unless they are trusted. While it is unreachable, what we have will do. */
int node_freshen(struct node *node);

/* ---- lookup.c, listing.c ---- */

int fs_lookup(struct node *directory, const char *name, struct node **child);
/* The same on nobody's behalf, so it is no sign of a walk. */
int name_look_up(struct node *directory, const char *name, struct node **child);
/* Asks the backing, whatever is cached. */
int name_ask(struct node *directory, const char *name, struct node **child);
/* The same under the directory's `names`. */
int name_ask_locked(struct node *directory, const char *name, struct node **child);
/* Follows a path from the root, without following symlinks. */
int path_look_up(struct core *core, const char *path, struct node **node);

/* Makes the links complete, for tree_list(). */
int directory_list(struct node *directory);
/* Lists it on the backing, and tells the kernel of new names too. */
int directory_relist(struct node *directory);
/* A client that dies leaves behind the hidden names of files that were deleted while open. In
 * `exclusive` no listing shows them, so this removes them from a directory that looks empty.
 * Returns whether there were any. */
bool directory_sweep_orphans(struct node *directory, const char *path);

/* ---- create.c, rename.c ---- */

struct making {
    mode_t mode; /* with the type */
    dev_t rdev;
    const char *target; /* of a symlink */
    bool open;          /* a regular file, to be closed with file_close() */
    int open_flags;
};
int change_create(struct name name, const struct making *making, struct node **node);
int change_link(struct node *node, struct name name);
int change_remove(struct name name, bool is_directory);
int change_rename(struct name from, struct name to, unsigned flags);
int directory_sync(struct node *directory);

/* ---- attributes.c, xattrs.c ---- */

/* What is not to change is all ones, or UTIME_OMIT. */
struct new_attributes {
    uint32_t mode, uid, gid;
    uint64_t size;
    struct instant times[2];
};
#define NO_NEW_ATTRIBUTES     \
    ((struct new_attributes){ \
        UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT64_MAX, {{0, UTIME_OMIT}, {0, UTIME_OMIT}}})
int change_attributes(struct node *node, const struct new_attributes *wanted);

/* These return a length, as their system calls do. */
ssize_t fs_readlink(struct node *node, char *target, size_t size);
/* A NULL name asks for the list. */
ssize_t fs_get_xattr(struct node *node, const char *name, void *value, size_t size);
/* A NULL value removes. */
int fs_set_xattr(struct node *node, const char *name, const void *value, size_t size, int flags);
int fs_statfs(struct core *core, struct statvfs *usage);

/* ---- file.c ---- */

struct opening {
    int flags;
    bool is_retry;   /* after -ESTALE, so the name has just been looked up */
    bool keep_pages; /* the answer: what the kernel has of the file is current */
};
/* -ESTALE too if the kernel has to fetch the attributes again first. */
int file_open(struct node *node, struct opening *opening);
void file_close(struct node *node, int flags);
bool flags_write(int flags);
/* For truncate() by path too, where no open has asked whether the caller may write. */
int fs_truncate(struct node *node, uint64_t size);

/* file_read(), and fetches the neighbours of small files. */
int fs_read(const struct read *read);
int64_t fs_seek(struct node *node, uint64_t offset, int whence);
/* Copies up to `length` bytes to where `to` says, and returns how many. */
ssize_t fs_copy(struct node *from, uint64_t offset, struct write to, uint64_t length);

/* ---- steer.c, refresh.c ---- */

struct file_status;
void control_get_status(struct node *node, const struct guest *guest, struct file_status *status);
/* Sets or removes a mark, and moves the lines that it concerns. */
int control_mark(struct node *node, enum mark kind, const char *value, struct problem *problem);

int control_refresh(const struct control_request *request);
