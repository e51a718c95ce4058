#include "cache/names/trust.h"

#include "cache/backing/respell.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"

/* As good as for ever, but a number that the kernel can be given. */
#define EXCLUSIVE_TRUST (86400 * NS_PER_S)
/* The longest that a directory's times vouch for its listing. They can stand still even on a good
 * backing, as where a server pools several disks. */
#define FOLDER_TIMES_TRUST (900 * NS_PER_S)

static int64_t folder_times_limit(const struct core *core)
{
    return MAX(core->settings.ttl, FOLDER_TIMES_TRUST);
}

/* Under the node's lock: for how much longer the last check of the node holds. In an epoch
 * (`exclusive` coherence) a check holds throughout, and otherwise for `ttl`. Ignores our own
 * changes. */
static int64_t check_left(const struct node *node)
{
    const struct core *core = node->core;
    uint64_t epoch = core->epoch;

    if (epoch)
        return version_row(node)->epoch == epoch ? EXCLUSIVE_TRUST : 0;
    return version_checked_at(node)
               ? MAX(core->settings.ttl - (clock_now() - version_checked_at(node)), 0)
               : 0;
}

static int64_t attributes_left(struct node *node)
{
    node_lock(node);
    int64_t left = version_expectation(node) == EXPECT_NOTHING ? check_left(node) : 0;
    node_unlock(node);
    return left;
}

/* Under the directory's lock: for how much longer its times may vouch for its listing. */
static int64_t folder_times_left(const struct node *directory)
{
    if (core_is_exclusive(directory->core))
        return EXCLUSIVE_TRUST;
    int64_t age = (clock_wall().seconds - version_row(directory)->listed_at) * NS_PER_S;
    return age >= 0 && core_traits(directory->core).folder_times
               ? MAX(folder_times_limit(directory->core) - age, 0)
               : 0;
}

static int64_t listing_left(struct node *directory)
{
    tree_verify_listing(directory);
    node_lock(directory);
    int64_t left = version_has(directory, NODE_LISTED)
                       ? MIN(check_left(directory), folder_times_left(directory))
                       : 0;
    if (folder_listing_holds_until(directory))
        left = MAX(left, folder_listing_holds_until(directory) - clock_now());
    node_unlock(directory);
    return left;
}

/* A hard-linked file's stamp does not vouch for any one of its names: it may have been checked by
 * another, and an open does not say which name it used. */
static int64_t name_left(struct node *directory, struct node *child)
{
    bool is_one_of_many = node_flags(child) & NODE_ALIASED;

    if (is_one_of_many && (!core_is_exclusive(child->core) || !listing_left(directory)))
        return 0;
    return attributes_left(child);
}

/* A name stays missing while the directory's stamp is trusted. Without `folder_times` the stamp
 * proves nothing, so the name must have been found missing since the directory's last check. */
static int64_t absence_left(struct node *directory, int64_t age)
{
    struct core *core = directory->core;
    node_lock(directory);
    int64_t since_check = clock_now() - version_checked_at(directory);
    node_unlock(directory);
    bool is_recent =
        core_is_exclusive(core) ||
        age <= (core_traits(core).folder_times ? folder_times_limit(core) : since_check);
    return is_recent ? attributes_left(directory) : 0;
}

int64_t trust_in(struct cached cached)
{
    struct node *node = cached.node;
    switch (cached.kind) {
    case CACHED_ATTRIBUTES:
        return attributes_left(node);
    case CACHED_CONTENTS:
        return node->core->settings.coherence == COHERENCE_CTO ? 0 : attributes_left(node);
    case CACHED_LISTING:
        return listing_left(node);
    case CACHED_NAME:
        return name_left(cached.directory, node);
    case CACHED_ABSENCE:
        return absence_left(node, cached.age);
    }
    return 0;
}

/* Where case may be ignored, the kernel may not cache names: it would keep one spelling after a
 * change by another. Directories are exempt, as the kernel has only one dentry for each. */
int64_t trust_for_kernel(struct node *directory, struct node *child)
{
    if ((!child || child->type != S_IFDIR) && may_ignore_case(directory))
        return 0;
    if (!child)
        return trust_in_listing(directory) ?: trust_in_attributes(directory);
    int64_t trust = trust_in_name(directory, child);
    return trust || backing_reachable(directory->core->backing) ? trust : OFFLINE_TRUST;
}
