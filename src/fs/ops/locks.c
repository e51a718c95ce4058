/*
 * Each owner of locks on a file gets two descriptors of its own, and its locks are taken on both.
 * One is of the backing's file. The other is of the stand-in, an empty memfd that all owners of
 * that file share. So the kernel does the splitting and merging of ranges. The stand-in makes the
 * mount's programs exclude each other even while the backing is unreachable, or has no locks.
 */
#include "fs/ops/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cache/backing/open.h"
#include "cache/backing/revalidate.h"
#include "cache/engine/fsync.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"
#include "cache/writeback/flush.h"
#include "io/locks.h"

/* One owner's locks on one file: either its flock() lock or its fcntl() locks. */
struct holder {
    uint64_t owner;
    bool whole_file;
    const void *handle; /* the open file that the owner used last */
    pid_t pid;
    int stand_in;
    struct backing_file *file; /* NULL while the backing has not been reached */
    bool has_written;          /* the owner has held a write lock */
};

struct locked_file {
    struct node *node;
    unsigned users;       /* under the lock of `struct locks` */
    pthread_mutex_t lock; /* guards the rest; held while asking the backing */
    int stand_in;
    GSList *holders;
    pthread_cond_t released;
};

/* For deadlock detection: `owner` waits for an fcntl() lock of `blocker`. The record is removed as
 * soon as any lock on the file is given up. */
struct wait {
    uint64_t owner, blocker;
    const struct locked_file *file;
};

struct locks {
    pthread_mutex_t lock; /* may be taken under a locked_file's lock */
    GHashTable *files;    /* by node */
    GSList *waits;
};

struct locks *locks_new(void)
{
    struct locks *locks = g_new(struct locks, 1);
    *locks = (struct locks){PTHREAD_MUTEX_INITIALIZER, g_hash_table_new(NULL, NULL), NULL};
    return locks;
}

void locks_free(struct locks *locks)
{
    g_hash_table_unref(locks->files);
    g_free(locks);
}

/* Returns the node's locked_file with its mutex held until leave(), or NULL if there is none and
 * `create` is false. */
static struct locked_file *enter(struct locks *locks, struct node *node, bool create)
{
    pthread_mutex_lock(&locks->lock);
    struct locked_file *file = g_hash_table_lookup(locks->files, node);
    if (!file && create) {
        file = g_new(struct locked_file, 1);
        *file = (struct locked_file){.node = node,
                                     .lock = PTHREAD_MUTEX_INITIALIZER,
                                     .stand_in = memfd_create("lock", MFD_CLOEXEC)};
        clock_condition_init(&file->released);
        g_hash_table_insert(locks->files, node, file);
    }
    if (file)
        file->users++;
    pthread_mutex_unlock(&locks->lock);
    if (file)
        pthread_mutex_lock(&file->lock);
    return file;
}

static void leave(struct locks *locks, struct locked_file *file)
{
    pthread_mutex_unlock(&file->lock);
    pthread_mutex_lock(&locks->lock);
    bool unused = --file->users == 0 && !file->holders;
    if (unused)
        g_hash_table_remove(locks->files, file->node);
    pthread_mutex_unlock(&locks->lock);
    if (!unused)
        return;
    if (file->stand_in >= 0)
        close(file->stand_in);
    pthread_cond_destroy(&file->released);
    g_free(file);
}

static void wake_waiters(struct locks *locks, struct locked_file *file)
{
    pthread_mutex_lock(&locks->lock);
    for (GSList *item = locks->waits, *next; item; item = next) {
        next = item->next;
        if (((const struct wait *)item->data)->file == file)
            locks->waits = g_slist_delete_link(locks->waits, item);
    }
    pthread_mutex_unlock(&locks->lock);
    pthread_cond_broadcast(&file->released);
}

static struct holder *find_holder(const struct locked_file *file, uint64_t owner, bool whole_file)
{
    for (const GSList *item = file->holders; item; item = item->next) {
        struct holder *holder = item->data;
        if (holder->owner == owner && holder->whole_file == whole_file)
            return holder;
    }
    return NULL;
}

static struct holder *holder_for(struct locked_file *file, const struct lock_request *request)
{
    struct holder *holder = find_holder(file, request->owner, request->whole_file);

    if (!holder) {
        g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", file->stand_in);
        int stand_in = open(path, O_RDWR | O_CLOEXEC);
        if (stand_in < 0)
            return NULL;
        holder = g_new(struct holder, 1);
        *holder = (struct holder){request->owner, request->whole_file, .stand_in = stand_in};
        file->holders = g_slist_prepend(file->holders, holder);
    }
    holder->handle = request->handle;
    return holder;
}

/* Opens the file for writing if that is allowed, since NFS requires it for an exclusive lock. */
static int open_for_locks(struct node *node, struct holder *holder)
{
    struct backing *backing = node->core->backing;
    AUTO_HOLD hold = {0};

    if (holder->file)
        return 0;
    int error = path_hold(&hold, node, "");
    if (!error && (error = backing_open(backing, hold.path, O_RDWR, 0, &holder->file)) &&
        error != -EHOSTDOWN)
        error = backing_open(backing, hold.path, O_RDONLY, 0, &holder->file);
    return error;
}

static int flock_operation(const struct flock *range)
{
    return range->l_type == F_UNLCK ? LOCK_UN : range->l_type == F_WRLCK ? LOCK_EX : LOCK_SH;
}

/* If the backing is unreachable or has no locks, or the file is gone there, the lock on the
 * stand-in is enough. Returns 0 for those errors. */
static int ignore_if_unlockable(struct holder *holder, int error)
{
    if (error == -ESTALE)
        backing_file_unref(g_steal_pointer(&holder->file));
    return error == -EHOSTDOWN || error == -EOPNOTSUPP || error == -ENOSYS ||
                   error_means_gone(error)
               ? 0
               : error;
}

static int set_on_backing(struct node *node, struct holder *holder, struct flock range)
{
    if (range.l_type == F_UNLCK && !holder->file)
        return 0;
    range.l_pid = 0;
    int error = open_for_locks(node, holder)
                    ?: holder->whole_file ? backing_lock_file(holder->file, flock_operation(&range))
                                          : backing_lock_range(holder->file, F_OFD_SETLK, &range);
    return ignore_if_unlockable(holder, error);
}

static int on_stand_in(const struct holder *holder, int command, struct flock *range)
{
    range->l_pid = 0;
    return fcntl(holder->stand_in, command, range) ? -errno : 0;
}

/* Locks the stand-in and the backing's file. A flock() lock that cannot be converted is lost on
 * both. A range is first tested on the stand-in, since a failure half-way could not be undone. */
static int set_on_both(struct node *node, struct holder *holder, struct flock range)
{
    struct flock conflict = range;

    if (holder->whole_file) {
        int error = flock(holder->stand_in, flock_operation(&range) | LOCK_NB) ? -errno : 0;
        error = error ?: set_on_backing(node, holder, range);
        if (error) {
            flock(holder->stand_in, LOCK_UN);
            set_on_backing(node, holder, (struct flock){.l_type = F_UNLCK});
        }
        return error;
    }
    int error = range.l_type == F_UNLCK ? 0 : on_stand_in(holder, F_OFD_GETLK, &conflict);
    if (error || conflict.l_type != F_UNLCK)
        return error ?: -EAGAIN;
    return set_on_backing(node, holder, range) ?: on_stand_in(holder, F_OFD_SETLK, &range);
}

/* Writes the file back, so that the next holder sees this holder's writes from any machine. */
static int write_back_for_others(struct node *node, const struct holder *holder)
{
    if (!holder->has_written || core_is_exclusive(node->core) || node_is_deleted(node))
        return 0;
    int error = file_flush(node, WHOLE_FILE, NULL) ?: file_report_errors(node);
    return error == -EHOSTDOWN ? 0 : error;
}

int locks_set(struct locks *locks, const struct lock_request *request)
{
    struct node *node = request->node;
    struct locked_file *file = enter(locks, node, true);
    struct holder *holder = holder_for(file, request);
    short type = request->range.l_type;
    int error = holder ? 0 : -ENOLCK;

    if (holder) {
        int write_error = type == F_WRLCK ? 0 : write_back_for_others(node, holder);
        error = set_on_both(node, holder, request->range);
        holder->pid = request->range.l_pid;
        holder->has_written |= !error && type == F_WRLCK;
        if (!error && type != F_WRLCK)
            wake_waiters(locks, file);
        if (write_error)
            log_warning("a lock was given up before its data could be written back: %s",
                        g_strerror(-write_error));
    }
    leave(locks, file);
    if (!error && type != F_UNLCK && !core_is_exclusive(node->core)) {
        open_while_possible(node);
        node_revalidate(node);
    }
    return error;
}

/* Finds the holder of the lock `found`, since F_OFD_GETLK does not name one. `sure` is set if there
 * is only one candidate, or if a candidate meets no other's lock in that range. Otherwise the
 * result is a guess, or NULL. */
static const struct holder *holder_of(const struct locked_file *file, const struct holder *asker,
                                      const struct flock *found, bool *sure)
{
    const struct holder *guess = NULL;

    *sure = false;
    for (const GSList *item = file->holders; item; item = item->next) {
        const struct holder *holder = item->data;
        struct flock others = {F_WRLCK, SEEK_SET, found->l_start, found->l_len, 0};
        if (holder == asker || holder->whole_file || on_stand_in(holder, F_OFD_GETLK, &others))
            continue;
        *sure = others.l_type == F_UNLCK || !guess;
        if (others.l_type == F_UNLCK)
            return holder;
        guess = guess ?: holder;
    }
    return guess;
}

/* Under `locks->lock`. Follows the chain of blockers, to see if it leads back to the waiter. If an
 * owner has several waiting threads, only one of their waits is followed. */
static bool would_deadlock(const struct locks *locks, const struct wait *wait)
{
    uint64_t blocker = wait->blocker;

    for (guint left = g_slist_length(locks->waits); left && blocker != wait->owner; left--) {
        const GSList *item = locks->waits;
        while (item && ((const struct wait *)item->data)->owner != blocker)
            item = item->next;
        if (!item)
            return false;
        blocker = ((const struct wait *)item->data)->blocker;
    }
    return blocker == wait->owner;
}

static const struct holder *blocker_of(const struct locked_file *file,
                                       const struct lock_request *request)
{
    const struct holder *asker =
        request->whole_file ? NULL : find_holder(file, request->owner, false);
    struct flock found = request->range;
    bool sure;

    if (!asker || on_stand_in(asker, F_OFD_GETLK, &found) || found.l_type == F_UNLCK)
        return NULL;
    const struct holder *blocker = holder_of(file, asker, &found, &sure);
    return sure ? blocker : NULL;
}

int locks_wait(struct locks *locks, const struct lock_request *request, int64_t longest)
{
    struct locked_file *file = enter(locks, request->node, true);
    const struct holder *blocker = blocker_of(file, request);
    struct wait wait = {request->owner, blocker ? blocker->owner : 0, file};

    pthread_mutex_lock(&locks->lock);
    bool deadlocks = blocker && would_deadlock(locks, &wait);
    if (blocker && !deadlocks)
        locks->waits = g_slist_prepend(locks->waits, &wait);
    pthread_mutex_unlock(&locks->lock);

    if (!deadlocks)
        clock_wait(&file->released, &file->lock, clock_now() + longest);
    pthread_mutex_lock(&locks->lock);
    locks->waits = g_slist_remove(locks->waits, &wait);
    pthread_mutex_unlock(&locks->lock);
    leave(locks, file);
    return deadlocks ? -EDEADLK : 0;
}

static int test(struct locked_file *file, struct holder *holder, struct flock *range)
{
    struct flock found = *range;

    int error = on_stand_in(holder, F_OFD_GETLK, &found);
    if (!error && found.l_type != F_UNLCK) {
        const struct holder *other = holder_of(file, holder, &found, &(bool){false});
        *range = found;
        range->l_pid = other ? other->pid : 0;
        return 0;
    }
    range->l_pid = 0;
    error = error ?: open_for_locks(file->node, holder);
    error = error ?: backing_lock_range(holder->file, F_OFD_GETLK, range);
    if (error)
        range->l_type = F_UNLCK;
    range->l_pid = MAX(range->l_pid, 0);
    return ignore_if_unlockable(holder, error);
}

int locks_test(struct locks *locks, struct lock_request *request)
{
    struct locked_file *file = enter(locks, request->node, true);
    struct holder *holder = holder_for(file, request);
    int error = holder ? test(file, holder, &request->range) : -ENOLCK;

    leave(locks, file);
    return error;
}

/* Unlocks explicitly, since another thread may close the backing's file only later. */
static int drop_holder(struct locks *locks, struct locked_file *file, struct holder *holder)
{
    int error = write_back_for_others(file->node, holder);

    set_on_backing(file->node, holder, (struct flock){.l_type = F_UNLCK});
    backing_file_unref(holder->file);
    close(holder->stand_in);
    file->holders = g_slist_remove(file->holders, holder);
    g_free(holder);
    wake_waiters(locks, file);
    return error;
}

int locks_close(struct locks *locks, struct node *node, uint64_t owner)
{
    struct locked_file *file = enter(locks, node, false);
    if (!file)
        return 0;
    struct holder *holder = find_holder(file, owner, false);
    int error = holder ? drop_holder(locks, file, holder) : 0;
    leave(locks, file);
    return error;
}

void locks_release(struct locks *locks, struct node *node, const void *handle)
{
    struct locked_file *file = enter(locks, node, false);
    if (!file)
        return;
    for (GSList *item = file->holders, *next; item; item = next) {
        next = item->next;
        if (((struct holder *)item->data)->handle == handle)
            drop_holder(locks, file, item->data);
    }
    leave(locks, file);
}

bool locks_may_linger(struct locks *locks, const struct lock_request *request)
{
    struct locked_file *file = enter(locks, request->node, false);
    bool may = false;

    for (const GSList *item = file ? file->holders : NULL; item; item = item->next) {
        const struct holder *holder = item->data;
        may |= holder->owner != request->owner && holder->whole_file == request->whole_file &&
               (holder->whole_file || !holder->has_written);
    }
    if (file)
        leave(locks, file);
    return may;
}
