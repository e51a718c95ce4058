#include "fs/ops/xattrs.h"

#include <errno.h>

#include "base/checksum.h"
#include "cache/backing/location.h"
#include "cache/backing/open.h"
#include "cache/common/invalidate.h"
#include "cache/common/notes.h"
#include "cache/names/attributes.h"
#include "cache/names/change.h"
#include "cache/names/freshen.h"
#include "cache/node/node.h"
#include "cache/tree/rows.h"
#include "cache/tree/versioned_rows.h"
#include "cache/writeback/flush.h"

struct answer {
    int32_t result; /* the length, or an error */
    uint8_t value[VERSIONED_ROW_LIMIT - sizeof(int32_t)];
};

static bool is_acl(const char *name)
{
    return name && g_str_has_prefix(name, "system.posix_acl_");
}

/* `ls -l` asks for several xattrs of each file, and most backings support some of them on no file.
 * The core remembers those, by a hash of name, device and file type. Returns the slot that holds
 * `hash` if this xattr is known to be unsupported. */
static _Atomic uint64_t *unsupported_slot(struct node *node, const char *name, uint64_t *hash)
{
    struct core *core = node->core;

    *hash = checksum(name, strlen(name), node_stamp(node).dev + node->type) | 1;
    return &core->guesses
                .unsupported_xattrs[(*hash >> 1) % G_N_ELEMENTS(core->guesses.unsupported_xattrs)];
}

/* The key of the note that says that the backing has no ACLs. The kernel reads a file's ACL before
 * it lets anyone but the owner in, so we need the answer offline too. */
static char *no_acl_note(const struct node *node)
{
    return g_strconcat("no-acl:", node->core->path, NULL);
}

static ssize_t ask_backing(struct node *node, const char *name, void *value, size_t size)
{
    struct backing *backing = node->core->backing;
    AUTO_LOCATION at = {0};

    int error = location_find(&at, node);
    if (error)
        return node_is_deleted(node) ? (name ? -ENODATA : 0) : error;
    return name ? backing_get_xattr(backing, at.place, name, value, size)
                : backing_list_xattrs(backing, at.place, value, size);
}

static void fetch(struct node *node, const char *name, const char *row_name, struct answer *answer)
{
    uint32_t version = node_version(node);
    g_autofree char *note = no_acl_note(node);
    uint64_t hash;
    _Atomic uint64_t *unsupported = unsupported_slot(node, row_name, &hash);

    answer->result = *unsupported == hash
                         ? -EOPNOTSUPP
                         : (int32_t)ask_backing(node, name, answer->value, sizeof answer->value);
    if (answer->result == -EOPNOTSUPP && atomic_exchange(unsupported, hash) != hash &&
        is_acl(name) && node->type != S_IFLNK)
        cache_remember(node->core->cache, note, "1");
    if (answer->result == -EHOSTDOWN && is_acl(name)) {
        g_autofree char *noted = cache_recall(node->core->cache, note);
        answer->result = noted ? -EOPNOTSUPP : -EHOSTDOWN;
    }
    if (answer->result >= 0 || answer->result == -ENODATA)
        versioned_row_put(node, ROW_XATTR, row_name, version, answer,
                          sizeof answer->result + MAX(answer->result, 0));
}

/* The list of xattrs is cached under "root" for root, who sees more names, and under "" for others.
 * Neither can be an xattr's name, which always has a dot. */
static const char *row_name_for(const char *name)
{
    const struct caller *caller = backing_caller();
    return name ?: caller && caller->uid == 0 ? "root" : "";
}

/* The kernel asks for security.capability before a write, which must not wait for the backing.
 * Capabilities matter only on an executable, so we report none for any other file that is open
 * for writing. */
static bool is_asked_for_a_write(struct node *node, const char *name)
{
    return g_strcmp0(name, "security.capability") == 0 && node_has_writer(node) &&
           !(node_stamp(node).mode & (S_IXUSR | S_IXGRP | S_IXOTH));
}

/* `ls -l` and `cp -a` always ask for xattrs, and complain of any error but ENODATA and EOPNOTSUPP.
 * The kernel denies access if reading an ACL gives any error but ENODATA. */
static int translate_error(struct node *node, const char *name, int error)
{
    const struct caller *caller = backing_caller();
    struct attr attr;

    if (!is_acl(name))
        return error == -EHOSTDOWN ? -EOPNOTSUPP : error;
    node_get_attr(node, &attr);
    bool is_root_or_owner = !caller || caller->uid == 0 || caller->uid == attr.uid;
    if (error != -EHOSTDOWN || !is_root_or_owner)
        return error == -EOPNOTSUPP ? -ENODATA : error;
    /* No ACL restricts root or the owner, so report none. Invalidate, or the kernel would cache
     * that answer for other users too, and beyond the outage. */
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return -ENODATA;
}

ssize_t fs_get_xattr(struct node *node, const char *name, void *value, size_t size)
{
    struct answer answer;

    if (is_asked_for_a_write(node, name))
        return -ENODATA;
    int error = node_freshen(node);

    if (error || (name && !strchr(name, '.')))
        return error ?: -EOPNOTSUPP;
    if (versioned_row_get(node, ROW_XATTR, row_name_for(name), &answer, sizeof answer) < 0)
        fetch(node, name, row_name_for(name), &answer);
    if (answer.result == -ERANGE)
        return ask_backing(node, name, value, size);
    if (answer.result <= 0 || size == 0)
        return translate_error(node, name, answer.result);
    if ((size_t)answer.result > size)
        return -ERANGE;
    memcpy(value, answer.value, answer.result);
    return answer.result;
}

struct new_xattr {
    const char *name;
    const void *value;
    size_t size;
    int flags;
};

static int set_xattr(struct backing *backing, struct place place, const void *argument)
{
    const struct new_xattr *xattr = argument;
    return xattr->value ? backing_set_xattr(backing, place, xattr->name, xattr->value, xattr->size,
                                            xattr->flags)
                        : backing_remove_xattr(backing, place, xattr->name);
}

int fs_set_xattr(struct node *node, const char *name, const void *value, size_t size, int flags)
{
    /* Flush first: a later write-back would clear the file's capabilities. */
    int error =
        value && g_str_equal(name, "security.capability") ? file_flush(node, WHOLE_FILE, NULL) : 0;
    if (error)
        return error;
    if (is_acl(name))
        open_while_possible(node);
    struct new_xattr xattr = {name, value, size, flags};
    return attributes_set_by_call(
        node, &(struct attribute_change){set_xattr, &xattr, EXPECT_CTIME, false});
}
