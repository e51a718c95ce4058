/* Copies unflushed data out of the cache. */
#include "cache/salvage.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/size.h"
#include "base/text.h"
#include "cache/engine.h"
#include "cache/intent.h"
#include "cache/lines.h"
#include "cache/rescue.h"

enum { NAME_ATTEMPTS = 1000 };

struct piece {
    uint8_t *data;
    size_t length;
};

static void keep_piece(void *argument, const void *data, size_t length)
{
    struct piece *piece = argument;
    piece->length = length;
    if (length)
        memcpy(piece->data, data, length);
}

static bool is_all_zeros(const uint8_t *data, size_t length)
{
    return length == 0 || (data[0] == 0 && memcmp(data, data + 1, length - 1) == 0);
}

static int take(struct node *node, struct salvage *salvage, uint64_t offset, struct piece piece)
{
    node_lock(node);
    bool past_backing = offset >= node->row.stamp.size;
    node_unlock(node);
    if (past_backing && salvage->sparse && is_all_zeros(piece.data, piece.length))
        return 0;
    return salvage->take(salvage->argument, offset, piece.data, piece.length);
}

static int salvage_sectors(struct node *node, struct salvage *salvage, uint64_t offset,
                           uint64_t end, uint8_t *buffer)
{
    int error = 0;

    for (; !error && offset < end; offset += SECTOR) {
        size_t length = MIN(SECTOR, end - offset);
        int fault = read_sector(node, offset / SECTOR, buffer, false);
        if (fault)
            *(fault == -EIO ? &salvage->damaged_bytes : &salvage->missing_bytes) += length;
        else
            error = take(node, salvage, offset, (struct piece){buffer, length});
    }
    return error;
}

int salvage_file(struct node *node, struct salvage *salvage)
{
    const struct treatment uncached = {.mode = MODE_PT, .bypass = COUNT_BYPASS_MODE_BYTES};
    struct piece piece = {g_aligned_alloc(1, MAX_REQUEST, SECTOR), 0};
    struct attr attr;
    int error = 0;

    node_get_attr(node, &attr);
    salvage->size = attr.size;
    for (uint64_t offset = 0; !error && offset < attr.size; offset += MAX_REQUEST) {
        struct read read = {node, offset, MIN(MAX_REQUEST, attr.size - offset), .reply = keep_piece,
                            .argument = &piece};
        error = read_pass_through(&read, &uncached) == 0
                    ? take(node, salvage, offset, piece)
                    : salvage_sectors(node, salvage, offset, offset + read.length, piece.data);
    }
    g_aligned_free(piece.data);
    return error;
}

/* ---- recover ---- */

static int write_piece(void *fd, uint64_t offset, const uint8_t *data, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t written = pwrite(*(int *)fd, data + done, length - done, (off_t)(offset + done));
        if (written < 0)
            return -errno;
        done += written;
    }
    return 0;
}

/* Returns a descriptor, and the number that had to be added to the name. Nothing is overwritten. */
static int create_copy(const char *folder, const char *path, int *number)
{
    g_autofree char *wanted = g_build_filename(folder, path, NULL);
    g_autofree char *parent = g_path_get_dirname(wanted);
    g_autofree char *slashed = g_strconcat("/", path, "/", NULL);

    if (strstr(slashed, "/../"))
        return -EINVAL;
    if (g_mkdir_with_parents(parent, S_IRWXU))
        return -errno;
    for (*number = 0; *number < NAME_ATTEMPTS; ++*number) {
        g_autofree char *name =
            *number ? g_strdup_printf("%s.%d", wanted, *number) : g_strdup(wanted);
        int fd = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
        if (fd >= 0 || errno != EEXIST)
            return fd < 0 ? -errno : fd;
    }
    return -EEXIST;
}

static int finish_copy(int fd, struct node *node, uint64_t size)
{
    struct attr attr;

    node_get_attr(node, &attr);
    if (ftruncate(fd, (off_t)size))
        return -errno;
    struct timespec times[2] = {{0, UTIME_OMIT}, {attr.mtime.seconds, attr.mtime.nanoseconds}};
    if (geteuid() != 0 || fchown(fd, attr.uid, attr.gid) == 0)
        fchmod(fd, attr.mode & ACCESSPERMS);
    futimens(fd, times);
    return fsync(fd) ? -errno : 0;
}

static void tell_of_copy(const struct observer *observer, const char *path,
                         const struct salvage *salvage, int number)
{
    if (number)
        observer_remark(observer, path, "that name was taken, so the copy ends in .%d", number);
    if (salvage->missing_bytes)
        observer_remark(observer, path,
                        "%s that we had not changed or cached are zeros in the copy",
                        size_format(salvage->missing_bytes).text);
    if (salvage->damaged_bytes)
        observer_failure(observer, path, "%s of unflushed data are damaged, and zeros in the copy",
                         size_format(salvage->damaged_bytes).text);
}

static int recover_file(struct node *node, const char *folder, const struct observer *observer)
{
    g_autofree char *path = entry_path(node);
    int number = 0, fd = create_copy(folder, path, &number);
    struct salvage salvage = {.take = write_piece, .argument = &fd, .sparse = true};

    int error = fd < 0 ? fd : salvage_file(node, &salvage) ?: finish_copy(fd, node, salvage.size);
    if (fd >= 0)
        close(fd);
    if (error)
        observer_failure(observer, path, "cannot write the copy: %s", g_strerror(-error));
    else
        tell_of_copy(observer, path, &salvage, number);
    return error ?: salvage.damaged_bytes ? -EIO : 0;
}

struct selection {
    const char *path;
    uint64_t bytes;
};

static bool is_selected(const struct node *node, void *argument)
{
    struct selection *selection = argument;
    bool wanted = entry_is_dirty_below(node, selection->path);

    selection->bytes += wanted ? node->entry->state.size : 0;
    return wanted;
}

int core_recover(struct core *core, const char *path, const char *folder,
                 const struct observer *observer, struct problem *problem)
{
    struct selection selection = {path, 0};
    g_autoptr(GArray) ids = entries_select(core, is_selected, &selection);
    uint64_t done = 0;
    unsigned failed = 0;
    struct attr attr;

    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        if (!node || !node_is_dirty(node))
            continue;
        failed += recover_file(node, folder, observer) != 0;
        node_get_attr(node, &attr);
        done = MIN(done + attr.size, selection.bytes);
        if (!observer_progress(observer, done, selection.bytes))
            return problem_set(problem, -ECANCELED, "cancelled");
    }
    if (failed)
        return problem_set(problem, -EIO, "%u of %u files could not be copied whole", failed,
                           ids->len);
    return 0;
}

/* The ids of the cores that have entries. */
static GArray *cores_in_ledger(struct meta *meta)
{
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    g_autoptr(GHashTable) seen = g_hash_table_new(g_int64_hash, g_int64_equal);
    GHashTableIter iterator;
    struct entry *entry;

    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        if (g_hash_table_add(seen, &entry->state.core))
            g_array_append_val(ids, entry->state.core);
    }
    return ids;
}

int cache_recover(struct cache *cache, const char *folder, const struct observer *observer,
                  struct problem *problem)
{
    g_autoptr(GArray) ids = cores_in_ledger(cache->meta);
    int error = 0;

    for (guint index = 0; index < ids->len && error != -ECANCELED; index++) {
        struct core *core = core_open_without_backing(cache, g_array_index(ids, uint64_t, index));
        error = core_recover(core, "", folder, observer, problem) ?: error;
        core_close(core);
    }
    if (!error && cache->damaged)
        return problem_set(
            problem, -EIO,
            "the cache's records are damaged, so some unflushed data may be missing");
    return error;
}
