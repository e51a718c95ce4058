#include "cache/recovery/reconcile.h"

#include "cache/backing/fingerprint.h"
#include "cache/backing/revalidate.h"
#include "cache/common/times.h"
#include "cache/node/node.h"
#include "cache/recovery/place.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"

static bool is_base_after_all(struct node *node, const char *path, const struct attr *base,
                              struct attr *seen)
{
    if (stat_past_client_cache(node->core, path, seen) || !S_ISREG(seen->mode) ||
        seen->size != base->size)
        return false;
    return same_version(node->core, seen, base) ||
           fingerprint_compare(node, path, seen) == CONTENTS_SAME;
}

bool recovery_reconcile(struct node *node)
{
    struct attr seen;

    entry_lock(node);
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT;
    struct attr base = *version_stamp(node);
    g_autofree char *path = in_conflict ? g_strdup(entry_of(node)->path) : NULL;
    entry_unlock(node);
    if (!in_conflict || !is_base_after_all(node, path, &base, &seen))
        return false;

    AUTO_NODE rival = tree_resolve(node->core, path);
    if (rival && node_is_dirty(rival))
        return false;
    entry_lock(node);
    descriptors_set_superseded(node, false);
    version_refresh_stamp(node, &seen);
    entry_unlock(node);
    recovery_place(node);
    entry_change(node, 0, ENTRY_CONFLICT);
    return true;
}
