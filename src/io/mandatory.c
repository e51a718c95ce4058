#include "io/mandatory.h"

#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "io/guard.h"
#include "io/mount_table.h"
#include "io/spans.h"

enum { MOST_UNCLOSED = 64 };

struct inode_key {
    const struct backing *backing;
    uint64_t incarnation, device, number;
};

struct locked_inode {
    struct inode_key key;

    pthread_mutex_t mutex; /* guards `held` and `carrier`; taken before `table_lock` */
    GArray *held;          /* the locks on the server, which never overlap */
    int carrier;           /* a descriptor; it counts only while something is held */

    /* Under the table's lock. */
    unsigned users;
    GArray *claims;
    GSList *unclosed; /* descriptors whose files have no user any more */
};

static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static GSList *table;
/* By open file: what mandatory_applies() has found, so that each reads the mount table once. */
static GHashTable *verdicts;

static bool has_option(const struct mounted *mount, const char *option)
{
    g_auto(GStrv) options = g_strsplit(mount->options, ",", 0);
    return g_strv_contains((const char *const *)options, option);
}

/* With `nobrl` the client keeps all locks to itself. */
static bool has_mandatory_locks(int fd)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find_open(mounts, fd);

    return mount && (g_str_equal(mount->type, "cifs") || g_str_equal(mount->type, "smb3")) &&
           !has_option(mount, "nobrl");
}

/* Not by statfs(), which would be a trip to the server. */
bool mandatory_applies(struct backing_file *file)
{
    void *verdict = NULL;

    pthread_mutex_lock(&table_lock);
    verdicts = verdicts ?: g_hash_table_new(NULL, NULL);
    bool known = g_hash_table_lookup_extended(verdicts, file, NULL, &verdict);
    pthread_mutex_unlock(&table_lock);
    if (known)
        return verdict != NULL;

    bool applies = has_mandatory_locks(file->fd);
    pthread_mutex_lock(&table_lock);
    g_hash_table_insert(verdicts, file, applies ? file : NULL);
    pthread_mutex_unlock(&table_lock);
    return applies;
}

/* ---- The table ---- */

/* Asks no server. */
static bool find_key(const struct backing_file *file, struct inode_key *key)
{
    struct statx status;

    if (statx(file->fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, &status))
        return false;
    *key = (struct inode_key){file->backing, file->incarnation,
                              makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino};
    return true;
}

/* Under the table's lock. */
static struct locked_inode *find_inode(const struct backing_file *file)
{
    struct inode_key key;

    for (const GSList *item = table && find_key(file, &key) ? table : NULL; item;
         item = item->next) {
        struct locked_inode *inode = item->data;
        if (memcmp(&inode->key, &key, sizeof key) == 0)
            return inode;
    }
    return NULL;
}

/* Under the table's lock. */
static struct locked_inode *add_inode(const struct backing_file *file)
{
    struct inode_key key;

    if (!find_key(file, &key))
        return NULL;
    struct locked_inode *inode = g_new(struct locked_inode, 1);
    *inode = (struct locked_inode){
        .key = key, .mutex = PTHREAD_MUTEX_INITIALIZER, .held = spans_new(), .claims = spans_new()};
    table = g_slist_prepend(table, inode);
    return inode;
}

/* Under the table's lock. Returns the descriptors that are then left to close. */
static GSList *free_if_unused(struct locked_inode *inode)
{
    GSList *unclosed = inode->unclosed;

    if (inode->users || inode->claims->len)
        return NULL;
    table = g_slist_remove(table, inode);
    g_array_unref(inode->claims);
    g_array_unref(inode->held);
    g_free(inode);
    return unclosed;
}

bool mandatory_keeps_descriptor(const struct backing_file *file)
{
    GSList *to_close = NULL;

    pthread_mutex_lock(&table_lock);
    if (verdicts)
        g_hash_table_remove(verdicts, file);
    struct locked_inode *inode = find_inode(file);
    bool keeps = inode != NULL;
    if (keeps) {
        spans_set(inode->claims, (struct span){0, SPAN_END, UNLOCKED, file});
        inode->unclosed = g_slist_prepend(inode->unclosed, GINT_TO_POINTER(file->fd));
        to_close = free_if_unused(inode);
    }
    pthread_mutex_unlock(&table_lock);
    for (; to_close; to_close = g_slist_delete_link(to_close, to_close))
        guard_close(file->backing, GPOINTER_TO_INT(to_close->data));
    return keeps;
}

bool mandatory_is_locked(const struct backing_file *file)
{
    pthread_mutex_lock(&table_lock);
    bool is_locked = find_inode(file) != NULL;
    pthread_mutex_unlock(&table_lock);
    return is_locked;
}

/* ---- The locks on the server; all under the inode's `mutex` ---- */

/* Unlike fcntl(), flock() gives an exclusive lock to a file that is open only for reading. */
static int tell_server(const struct locked_inode *inode, struct span span)
{
    static const int operations[] = {
        [UNLOCKED] = LOCK_UN, [SHARED] = LOCK_SH, [EXCLUSIVE] = LOCK_EX};
    struct flock lock = span_to_flock(span);
    int fd = inode->carrier;

    int error =
        span.start == 0 && span.end == SPAN_END
            ? int_or_errno(TEMP_FAILURE_RETRY(flock(fd, operations[span.strength] | LOCK_NB)))
            : int_or_errno(TEMP_FAILURE_RETRY(fcntl(fd, F_OFD_SETLK, &lock)));
    return error == -EACCES ? -EAGAIN : error == -EBADF ? -ENOLCK : error;
}

/* Locks what is wanted and not held at all. Stops at the first refusal, unless `persists`. */
static int fill_gaps(struct locked_inode *inode, const GArray *wanted, bool persists)
{
    g_autoptr(GArray) gaps = spans_without(wanted, inode->held);
    int first_error = 0;

    for (guint index = 0; index < gaps->len && (persists || !first_error); index++) {
        struct span gap = span_at(gaps, index);
        int error = tell_server(inode, gap);
        if (!error)
            g_array_append_val(inode->held, gap);
        first_error = first_error ?: error;
    }
    return first_error;
}

/* Releases the held locks that are not wanted, or have the wrong strength. A lock that is merely
 * too long stays: releasing it would put the wanted part at risk. */
static int release_misfits(struct locked_inode *inode, const GArray *wanted)
{
    int first_error = 0;

    for (guint left = inode->held->len; left > 0; left--) {
        struct span held = span_at(inode->held, left - 1);
        if (spans_strongest(wanted, held) == held.strength)
            continue;
        held.strength = UNLOCKED;
        int error = tell_server(inode, held);
        if (!error)
            g_array_remove_index(inode->held, left - 1);
        first_error = first_error ?: error;
    }
    return first_error;
}

/* What the claims add up to, with `change` made unless it is NULL. */
static GArray *sum_with(const struct locked_inode *inode, const struct span *change)
{
    pthread_mutex_lock(&table_lock);
    g_autoptr(GArray) claims = g_array_copy(inode->claims);
    pthread_mutex_unlock(&table_lock);
    if (change)
        spans_set(claims, *change);
    return spans_sum(claims);
}

/* Makes the locks on the server match the claims again. */
static void restore(struct locked_inode *inode)
{
    g_autoptr(GArray) wanted = sum_with(inode, NULL);

    release_misfits(inode, wanted);
    if (fill_gaps(inode, wanted, true) == -EAGAIN)
        log_warning("another machine took a lock on the SMB share while ours was being converted");
}

/* Locks the new ranges first, so that a refusal there costs no lock that we hold. */
static int try_change(struct locked_inode *inode, struct span change)
{
    g_autoptr(GArray) wanted = sum_with(inode, &change);

    int error = fill_gaps(inode, wanted, false) ?: release_misfits(inode, wanted);
    error = error ?: fill_gaps(inode, wanted, false);
    if (error)
        restore(inode);
    return error;
}

/* ---- Entering and leaving an inode ---- */

static void close_all(GSList *descriptors)
{
    for (; descriptors; descriptors = g_slist_delete_link(descriptors, descriptors))
        close(GPOINTER_TO_INT(descriptors->data));
}

/* Closes the `unclosed` descriptors once nothing is held. Under a long-lived lock they would pile
 * up without end, so past MOST_UNCLOSED the locks are released for that, and taken again. */
static void close_unclosed_if_due(struct locked_inode *inode, const struct backing_file *file)
{
    pthread_mutex_lock(&table_lock);
    bool due = !inode->held->len || g_slist_length(inode->unclosed) > MOST_UNCLOSED;
    GSList *unclosed = due ? g_steal_pointer(&inode->unclosed) : NULL;
    pthread_mutex_unlock(&table_lock);
    if (!unclosed || !inode->held->len) {
        close_all(unclosed);
        return;
    }
    g_autoptr(GArray) nothing = spans_new();
    release_misfits(inode, nothing);
    g_array_set_size(inode->held, 0);
    close_all(unclosed);
    inode->carrier = file->fd;
    restore(inode);
}

/* Returns the file's inode with its `mutex` held, or NULL. */
static struct locked_inode *enter(const struct backing_file *file)
{
    pthread_mutex_lock(&table_lock);
    struct locked_inode *inode = find_inode(file) ?: add_inode(file);
    if (inode)
        inode->users++;
    pthread_mutex_unlock(&table_lock);
    if (!inode)
        return NULL;
    pthread_mutex_lock(&inode->mutex);
    if (!inode->held->len)
        inode->carrier = file->fd;
    return inode;
}

static void leave(struct locked_inode *inode)
{
    pthread_mutex_unlock(&inode->mutex);
    pthread_mutex_lock(&table_lock);
    inode->users--;
    GSList *to_close = free_if_unused(inode);
    pthread_mutex_unlock(&table_lock);
    close_all(to_close);
}

/* ---- Locks ---- */

static int set_claim(struct locked_inode *inode, struct span claim)
{
    int error = claim.strength == UNLOCKED ? 0 : try_change(inode, claim);
    if (error)
        return error;

    pthread_mutex_lock(&table_lock);
    spans_set(inode->claims, claim);
    pthread_mutex_unlock(&table_lock);
    if (claim.strength == UNLOCKED)
        restore(inode);
    return 0;
}

int mandatory_set(struct backing_file *file, const struct flock *lock)
{
    struct locked_inode *inode = enter(file);
    if (!inode)
        return -ENOLCK;

    int error = set_claim(inode, span_from_flock(lock, file));
    close_unclosed_if_due(inode, file);
    leave(inode);
    return error;
}

/* Where we share a lock, the server cannot tell whether others share it too. */
int mandatory_test(struct backing_file *file, struct flock *lock)
{
    struct locked_inode *inode = enter(file);
    if (!inode)
        return -ENOLCK;

    g_autoptr(GArray) asked = spans_new();
    spans_set(asked, span_from_flock(lock, NULL));
    g_autoptr(GArray) gaps = spans_without(asked, inode->held);
    int error = 0;
    lock->l_type = F_UNLCK;
    for (guint index = 0; index < gaps->len && !error && lock->l_type == F_UNLCK; index++) {
        *lock = span_to_flock(span_at(gaps, index));
        error = int_or_errno(TEMP_FAILURE_RETRY(fcntl(file->fd, F_OFD_GETLK, lock)));
    }
    leave(inode);
    return error;
}

/* ---- Calls that our own locks refuse ---- */

static int64_t run_on_carrier(const struct locked_inode *inode, struct call *call,
                              int64_t (*run)(struct call *call))
{
    call->target.fd = inode->carrier;
    int64_t result = run(call);
    call->target.fd = call->place.file->fd;
    return result == -EBADF ? -EACCES : result;
}

static bool meets_shared_lock(const struct locked_inode *inode, struct span span)
{
    for (guint index = 0; index < inode->held->len; index++) {
        struct span held = span_at(inode->held, index);
        if (held.strength == SHARED && spans_overlap(held, span))
            return true;
    }
    return false;
}

static int64_t run_past_locks(struct locked_inode *inode, struct call *call, struct span touched,
                              int64_t (*run)(struct call *call))
{
    if (!call->changes || !meets_shared_lock(inode, touched))
        return run_on_carrier(inode, call, run);
    if (try_change(inode, touched))
        return -EACCES;
    int64_t result = run_on_carrier(inode, call, run);
    restore(inode);
    return result;
}

int64_t mandatory_run(struct call *call, uint64_t length, int64_t (*run)(struct call *call))
{
    int64_t result = run(call);
    bool is_short_write = call->input && result >= 0 && (uint64_t)result < length;
    if ((result != -EACCES && !is_short_write) || !mandatory_applies(call->place.file))
        return result;

    struct locked_inode *inode = enter(call->place.file);
    if (!inode)
        return result;
    struct span touched = {call->offset, call->offset + length, EXCLUSIVE, call};
    result = run_past_locks(inode, call, touched, run);
    leave(inode);
    return result;
}
