/* What the files that speak FUSE share. */
#pragma once

#include <fuse_lowlevel.h>

#include "fs/fuse/mount.h"
#include "fs/ops/locks.h"

enum { RETRY_SLOTS = 64 };

/* What the handles of one file share. */
struct open_inode {
    unsigned handles;        /* under the mount's lock */
    _Atomic bool uses_pages; /* a read or write has gone through the kernel's pages */
};

/* An open file or directory. */
struct handle {
    GList link;
    _Atomic unsigned users; /* the kernel, and the requests under way */
    struct node *node;
    struct open_inode *inode;
    int flags;
    _Atomic int64_t listing_expires_at; /* in the kernel's cache; 0 if that is no concern */
    bool caches_listing;
    _Atomic int relay; /* where the answers to a guest's request arrive, or -1 */
};

struct mount {
    struct core *core;
    struct mount_host host;
    struct fuse_session *fuse;
    struct session *session;
    struct notifier *notifier;
    struct locks *locks;
    struct ticker *listing_expiry;
    int fd; /* of the connection; libfuse closes its own when it unmounts */
    uint64_t device;
    uint32_t kernel_flags; /* what the kernel offered at INIT */
    bool greeted;
    _Atomic bool backing_lacks_flags;

    pthread_mutex_t lock; /* guards the rest */
    GQueue handles;
    GHashTable *open_inodes; /* by node */
    struct {
        pid_t pid;
        int64_t at;
    } retries[RETRY_SLOTS]; /* threads whose open was sent back for a new lookup */
};

void add_name_operations(struct fuse_lowlevel_ops *operations);
void add_listing_operations(struct fuse_lowlevel_ops *operations);
void add_lock_operations(struct fuse_lowlevel_ops *operations);
void add_ioctl_operations(struct fuse_lowlevel_ops *operations);
void add_file_operations(struct fuse_lowlevel_ops *operations);

static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

/* Counted, or NULL. */
struct node *node_of(fuse_req_t request, fuse_ino_t inode);
fuse_ino_t inode_of(const struct mount *mount, uint64_t id);
void fill_entry(struct fuse_entry_param *entry, const struct mount *mount, struct node *node,
                int64_t name_trust);

/* Takes a reference of its own. */
struct handle *handle_new(struct mount *mount, struct node *node, int flags);
void handle_free(struct mount *mount, struct handle *handle);

/* Before a read is served. The kernel names an owner unless it reads into its pages, whatever the
 * flags: a file that was opened with O_DIRECT may be mapped. */
static inline void handle_note_read(const struct handle *handle, uint64_t lock_owner)
{
    if (!lock_owner)
        handle->inode->uses_pages = true;
}

/* The kernel has, or is being given, the listing of this directory. */
void handle_note_listing(struct mount *mount, struct handle *handle);

/* The handle lasts until handles_let_go(), which follows each request: the kernel may release it
 * while a request that was given up on still runs. */
struct handle *handle_of(const struct fuse_file_info *info);
void handles_let_go(struct mount *mount);

/* ---- session.c: the threads that take requests ---- */

struct session *session_new(struct mount *mount, void (*on_end)(void *), void *argument);
/* Answers INIT on this thread. */
int session_greet(struct session *session);
int session_start(struct session *session);
/* Of the calling thread: its program has got a signal, or the mount is closing. */
bool session_request_is_interrupted(void);
bool session_has_ended(struct session *session);
/* Waits for the requests under way. */
void session_free(struct session *session);

/* ---- notifier.c: invalidations ---- */

/* For how long the kernel may keep that a name is missing, even in `exclusive`. We cannot list
 * those names, and Linux 6.19 and some after it turn a notice about one down. */
#define MISSING_TRUST NS_PER_S

struct notifier *notifier_new(struct mount *mount);
void notifier_hear(void *argument, enum invalidation what, uint64_t id, const char *name);
/* While this thread answers a getattr: news of the node would make the kernel drop the answer. */
void notifier_keep_quiet(const struct node *node);
/* Before the kernel is told that a name is missing. */
void notifier_note_missing(struct notifier *notifier, const char *name);
/* Has the kernel drop pages of a file, with a `length` of 0 up to its end. Waits for that until the
 * deadline, and for no other notice. */
void notifier_drop_pages(struct notifier *notifier, const struct node *node, uint64_t offset,
                         uint64_t length, int64_t deadline);
/* Waits until programs see all that notifier_hear() has heard. */
void notifier_drain(struct notifier *notifier);
void notifier_free(struct notifier *notifier);
