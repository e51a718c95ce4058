#include <errno.h>

#include "cache/backing/open.h"
#include "cache/backing/respell.h"
#include "cache/backing/stamp.h"
#include "fs/fs.h"

/* As good as for ever, but a number that the kernel can be given. */
#define EXCLUSIVE_TRUST (86400 * NS_PER_S)
/* Even a good backing's folder times can stand still, as where a server pools several disks. */
#define FOLDER_TIMES_TRUST (900 * NS_PER_S)

static int64_t folder_times_limit(const struct core *core)
{
    return MAX(core->settings.ttl, FOLDER_TIMES_TRUST);
}

/* Under the node's lock. Leaves our own changes out of account. */
static int64_t trust_in_check(const struct node *node)
{
    const struct core *core = node->core;
    uint64_t epoch = core->epoch;

    if (epoch)
        return node->row.epoch == epoch ? EXCLUSIVE_TRUST : 0;
    return node->checked_at ? MAX(core->settings.ttl - (clock_now() - node->checked_at), 0) : 0;
}

int64_t trust_in_attributes(struct node *node)
{
    node_lock(node);
    int64_t left = node->expect == EXPECT_NOTHING ? trust_in_check(node) : 0;
    node_unlock(node);
    return left;
}

/* Under the directory's lock: for how much longer its times may vouch for its listing. */
static int64_t trust_in_folder_times(const struct node *directory)
{
    if (core_is_exclusive(directory->core))
        return EXCLUSIVE_TRUST;
    int64_t age = (clock_wall().seconds - directory->row.listed_at) * NS_PER_S;
    return age >= 0 && core_traits(directory->core).folder_times
               ? MAX(folder_times_limit(directory->core) - age, 0)
               : 0;
}

bool is_absence_trusted(struct node *directory, int64_t age)
{
    struct core *core = directory->core;

    node_lock(directory);
    int64_t since_check = clock_now() - directory->checked_at;
    node_unlock(directory);
    return core_is_exclusive(core) ||
           age <= (core_traits(core).folder_times ? folder_times_limit(core) : since_check);
}

int64_t trust_in_listing(struct node *directory)
{
    tree_verify_listing(directory);
    node_lock(directory);
    int64_t left = directory->row.flags & NODE_LISTED
                       ? MIN(trust_in_check(directory), trust_in_folder_times(directory))
                       : 0;
    if (directory->names_until)
        left = MAX(left, directory->names_until - clock_now());
    node_unlock(directory);
    return left;
}

/* A check by one name of a file says nothing of its others, and an open does not tell by which. */
int64_t trust_in_name(struct node *directory, struct node *child)
{
    bool is_one_of_many = node_flags(child) & NODE_ALIASED;

    if (is_one_of_many && (!core_is_exclusive(child->core) || !trust_in_listing(directory)))
        return 0;
    return trust_in_attributes(child);
}

/* The kernel would keep one spelling of a name after a change by another. A directory has only one
 * place in its cache, however it is spelt. */
int64_t trust_for_kernel(struct node *directory, struct node *child)
{
    if ((!child || child->type != S_IFDIR) && may_ignore_case(directory))
        return 0;
    if (!child)
        return trust_in_listing(directory) ?: trust_in_attributes(directory);
    int64_t trust = trust_in_name(directory, child);
    return trust || backing_reachable(directory->core->backing) ? trust : OFFLINE_TRUST;
}

/* It takes no rights to stat what one has open, though it may to walk its path. */
static int revalidate_for_anyone(struct node *node)
{
    int error = node_revalidate(node);
    if (error != -EACCES)
        return error;

    struct caller *caller = backing_act_as(NULL);
    error = node_revalidate(node);
    backing_act_as(caller);
    node_lock(node);
    bool held = node->opens || node->directory_handles;
    node_unlock(node);
    return error == -EACCES && held ? 0 : error;
}

/* Those who hold a file that has lost its name go on seeing it. */
static int freshen_orphan(struct node *node)
{
    AUTO_FILE file = descriptors_any(node);

    node_lock(node);
    bool held = node->opens || node->deleted, ask = !node->superseded;
    node_unlock(node);
    if (file && ask)
        node_revalidate_open(node, file);
    return held ? 0 : -ESTALE;
}

int node_freshen(struct node *node)
{
    node_lock(node);
    bool nameless = node->nameless;
    node_unlock(node);
    if (!nameless && trust_in_attributes(node))
        return 0;

    int error = revalidate_for_anyone(node);
    if (error == -ESTALE)
        return freshen_orphan(node);
    return error == -EHOSTDOWN ? 0 : error;
}
