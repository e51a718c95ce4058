#include "cache/names/freshen.h"

#include <errno.h>

#include "cache/backing/revalidate.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"

/* Revalidates as the caller, or else as ourselves. fstat() needs no rights, but our stat by path
 * does, so -EACCES is no error for a node that is open. */
static int revalidate_for_anyone(struct node *node)
{
    int error = node_revalidate(node);
    if (error != -EACCES)
        return error;

    struct caller *caller = backing_act_as(NULL);
    error = node_revalidate(node);
    backing_act_as(caller);
    node_lock(node);
    bool held = descriptors_opens(node) || folder_is_open(node);
    node_unlock(node);
    return error == -EACCES && held ? 0 : error;
}

/* For a node without a name: programs that have it open can still stat it. */
static int freshen_orphan(struct node *node)
{
    AUTO_FILE file = descriptors_any(node);

    node_lock(node);
    bool held = descriptors_opens(node) || naming_is_deleted(node),
         ask = !descriptors_superseded(node);
    node_unlock(node);
    if (file && ask)
        node_revalidate_open(node, file);
    return held ? 0 : -ESTALE;
}

int node_freshen(struct node *node)
{
    if (!node_is_nameless(node) && trust_in_attributes(node))
        return 0;

    int error = revalidate_for_anyone(node);
    if (error == -ESTALE)
        return freshen_orphan(node);
    return error == -EHOSTDOWN ? 0 : error;
}
