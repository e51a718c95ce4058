/* What a fresh stat of the backing means for a node. When to ask is the business of src/fs. */
#pragma once

#include "cache/node/node.h"

/* Whether two stats of a file agree, in all that the backing can be trusted for: in size and mtime;
 * and in ctime, mode, owner and link count too. */
bool same_contents(const struct core *core, const struct attr *a, const struct attr *b);
bool same_version(const struct core *core, const struct attr *a, const struct attr *b);

/* Taken before a stat, to tell afterwards whether its answer still counts. */
struct probe {
    uint64_t changes, epoch;
    int64_t asked_at;
    bool by_name; /* so it vouches for the name too */
};
struct probe probe_begin(struct core *core, struct node *node, bool by_name);

enum verdict {
    VERDICT_OURS,       /* the node is that file, changed or not */
    VERDICT_GONE,       /* the name leads nowhere */
    VERDICT_OTHER_FILE, /* it leads to another file now */
    VERDICT_CONFLICT,   /* it changed under our dirty data */
};
enum verdict stamp_observe(struct node *node, const struct probe *probe, const struct attr *seen);
/* Takes names away as a verdict demands: `name` in `directory`, or the main one if that is NULL. */
void stamp_enforce(struct node *node, enum verdict verdict, struct node *directory,
                   const char *name);
/* Whether an error of the backing says that a path leads nowhere. */
bool error_means_gone(int error);

/* A stat that even a backing with `stale_stats` answers afresh, at the cost of an open. */
int stat_past_client_cache(struct core *core, const char *path, struct attr *seen);
/* Stats a name in a directory. `known`, or NULL, is the node that it led to last. */
int stat_in_directory(struct node *directory, const char *name, struct node *known,
                      struct attr *seen);
/* Stats the node by its path. -ESTALE if that has cost it its last name. */
int node_revalidate(struct node *node);
/* Stats an open file of the node. -ESTALE if it is in conflict. */
int node_revalidate_open(struct node *node, struct backing_file *file);
/* Makes the next user ask the backing. */
void node_expire(struct node *node);
/* Stops taking a directory's links for all of its names. */
void node_unlist(struct node *directory);
/* To be called after tree_unlink(). */
void node_name_lost(struct node *node, bool by_us);
/* Drops all that is cached of a file without a name, unless it is open or in conflict. */
void node_purge_if_unused(struct node *node);

/* Bracket a change of ours on the backing. With the turn. */
void own_change_begin(struct node *node);
void own_change_end(struct node *node, enum expectation expect);

/* Under the node's lock: whether `seen` is the stamp's version, but for changes of our own. */
bool stamp_explains(const struct node *node, const struct attr *seen);
/* Whether a change of ours has left the stamp behind. */
bool stamp_is_owed(struct node *node);
/* Before a change whose stamp we will adopt: notices one by someone else, which that would hide. */
int stamp_watch(struct node *node, struct backing_file *file);
bool stamp_needs_watching(struct node *node);

/* For how long the backing could still change the file without changing its stamp. */
int64_t stamp_unsettled_for(struct node *node);

/* Under the node's lock. The time for a change that only we know of yet. */
struct instant stamp_next_time(const struct node *node);
/* Under that and the meta lock. Drops the lines of a file that is not dirty. */
void stamp_new_generation(struct node *node);

/* Under the node's lock. Someone who was allowed to open it, perhaps through its group. */
struct caller caller_for(const struct node *node, uint32_t uid, uint32_t gid);
