#include "cache/names/file_open.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/size.h"
#include "cache/backing/inode_reuse.h"
#include "cache/backing/open.h"
#include "cache/backing/orphan.h"
#include "cache/backing/revalidate.h"
#include "cache/engine/treatment.h"
#include "cache/engine/truncate.h"
#include "cache/lines/coverage.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/versioned_rows.h"

#define LONGEST_COUNT GIB       /* past this, an open costs less than counting what is cached */
enum { OPEN_TO_EXECUTE = 040 }; /* the kernel's FMODE_EXEC, which needs no right to read */

bool flags_write(int flags)
{
    return (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC;
}

/* Whether a read may have to go to the backing, with no descriptor there yet. Such a file is opened
 * on the backing now, so that a later miss cannot meet another file under the same name. */
static bool may_miss(struct node *node)
{
    node_lock(node);
    uint64_t size = contents_size(node);
    bool is_covered =
        descriptors_have(node, READER) || (ranges_exist(node) && node->hints.ahead & AHEAD_DATA);
    bool has_backing_data = contents_backed_size(node) > 0;
    node_unlock(node);
    return has_backing_data && !is_covered && (size > LONGEST_COUNT || !lines_cover_file(node));
}

/* Returns the caller as "uid:gid" if the backing has yet to confirm its right to read, or else
 * NULL. The backing may squash root, or have ACLs that the mode does not show. So a file that is
 * not world-readable is opened there once for each reader other than its owner. */
static char *unchecked_reader(struct node *node)
{
    const struct caller *caller = backing_caller();
    struct attr attr;

    node_get_attr(node, &attr);
    if (!caller || caller->uid == attr.uid || attr.mode & S_IROTH || geteuid() != 0)
        return NULL;
    g_autofree char *reader = g_strdup_printf("%u:%u", caller->uid, caller->gid);
    return versioned_row_get(node, ROW_READER, reader, NULL, 0) < 0 ? g_steal_pointer(&reader)
                                                                    : NULL;
}

static int check_for_reading(struct node *node, int flags)
{
    bool asks = !trust_in((struct cached){CACHED_CONTENTS, .node = node});
    g_autofree char *reader = flags & OPEN_TO_EXECUTE ? NULL : unchecked_reader(node);
    uint32_t version = node_version(node);

    if (!reader && !(asks && may_miss(node)))
        return asks ? node_revalidate(node) : 0;
    int error = open_on_backing(node, O_RDONLY);
    if (!error && reader)
        versioned_row_put(node, ROW_READER, reader, version, "", 0);
    return error == -EACCES && flags & OPEN_TO_EXECUTE ? node_revalidate(node) : error;
}

/* Only the backing knows whether this caller may write, so it is asked in every mode. */
static int check_for_writing(struct node *node, int flags)
{
    int access = (flags & O_ACCMODE) == O_WRONLY ? O_WRONLY : O_RDWR;

    int error = open_on_backing(node, access);
    if (error == -EPERM && flags & O_APPEND && !(flags & O_TRUNC))
        error = open_on_backing(node, access | O_APPEND);
    return error == -EHOSTDOWN && file_writes_back(node) ? 0 : error;
}

static int check(struct node *node, const struct opening *opening)
{
    node_lock(node);
    bool nameless = naming_is_nameless(node), held = descriptors_held(node);
    bool reopens = held && (naming_is_deleted(node) || opening->is_retry);
    node_unlock(node);
    if (nameless)
        return reopens ? 0 : -ESTALE;
    if (flags_write(opening->flags))
        return check_for_writing(node, opening->flags);

    int error = check_for_reading(node, opening->flags);
    return error == -EHOSTDOWN ? 0 : error;
}

/* Makes the kernel retry the open if its attributes predate an outside change. It has checked
 * rights against the old attributes, and would append at the old size. */
static int catch_kernel_up(struct node *node, const struct opening *opening)
{
    return node_take_kernel_staleness(node) && !opening->is_retry ? -ESTALE : 0;
}

int file_open(struct node *node, struct opening *opening)
{
    if (node->type != S_IFREG)
        return node->type == S_IFDIR ? -EISDIR : -EINVAL;
    descriptors_begin_open(node, flags_write(opening->flags));

    int error = check(node, opening) ?: catch_kernel_up(node, opening);
    if (!error)
        descriptors_grant_open(node, flags_write(opening->flags));
    if (!error && opening->flags & O_TRUNC)
        error = file_truncate(node, 0);
    if (!error)
        inode_reuse_note_open(node);
    descriptors_end_open(node);
    if (error) {
        file_close(node, opening->flags);
        return error;
    }
    opening->keep_pages = !(node_change_flags(node, 0, NODE_PAGES_STALE) & NODE_PAGES_STALE);
    return 0;
}

void file_close(struct node *node, int flags)
{
    if (descriptors_close(node, flags_write(flags)))
        node_purge_if_unused(node);
}

int file_truncate_as_caller(struct node *node, uint64_t size)
{
    if (node_has_writer(node))
        return file_truncate(node, size);

    descriptors_begin_open(node, true);
    int error = check(node, &(struct opening){.flags = O_WRONLY, .is_retry = true});
    if (!error)
        descriptors_grant_open(node, true);
    descriptors_end_open(node);
    error = error ?: file_truncate(node, size);
    file_close(node, O_WRONLY);
    return error;
}
