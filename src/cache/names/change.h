/*
 * Every change of a name or of an attribute reaches the backing through change_names() or
 * change_attribute(). They take the locks, and keep the stamps, the ledger and the kernel in step.
 * change_names() runs these steps, calling the functions of a `struct change_kind`:
 *
 * 1. Lock the names of the directories, and call `check`.
 * 2. Write back the files that `must_be_clean`, and take the backing locks of all the nodes.
 * 3. Call `hold_paths`, so that no other rename moves the paths meanwhile.
 * 4. Call `call_backing`. A rename or removal does so inside a name intent.
 * 5. Call `record`, to update the cached names.
 * 6. Take fresh stamps, tell the kernel, and unlock.
 */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

enum { CHANGE_SIDES = 2 };

/* One name that is made, removed, or given to another file. */
struct side {
    struct name name;            /* no directory if this side is not used */
    const char *given;           /* as the program spelt it; `name` gets its dirent's spelling */
    char spelling[NAME_MAX + 1]; /* storage for `name.text` */
    struct node *node;  /* a reference: what the name led to, if known; or the file to link */
    bool exists;        /* the name has a dirent, with or without a node */
    bool must_be_clean; /* its dirty data is written back first (W12) */
    struct range range; /* the whole file, locked if `must_be_clean` */
    struct backing_file *kept_open; /* until the locks are let go; see lost_name_keep_open() */
};

struct change;

/* What `check` returns for a change that succeeds without a call to the backing. */
enum { NOTHING_TO_DO = 1 };

/* The stages in which creates, links, removals and renames differ, in the order that they run. */
struct change_kind {
    /* With the directories locked: fills in the sides. May be NULL. */
    int (*check)(struct change *change);
    /* With the files locked too: holds the paths on the backing, in `hold`. */
    int (*hold_paths)(struct change *change);
    int (*call_backing)(struct change *change);
    /* After the call has succeeded: changes the cached names to match. */
    int (*record)(struct change *change);
    bool takes_names; /* a rename or removal; see writeback/name_intent.h */
};

struct change {
    const struct change_kind *kind;
    void *details; /* for the kind's functions */
    struct side sides[CHANGE_SIDES];
    struct path_hold hold;
    bool exchanges;           /* a rename that swaps its two names */
    bool stamps_parent_later; /* stat the directory in the background, after the reply */

    /* For change.c alone. */
    struct node *locked[2 * CHANGE_SIDES]; /* nodes whose backing locks are held, by id */
    size_t locked_count;
    bool ranges_locked;
    bool in_doubt; /* the connection broke, so the outcome may not be what the program is told */
};

/* Runs the change, and drops the sides' references to their nodes. */
int change_names(struct change *change);
/* For `check`: looks the sides' names up in the cache. */
void change_find_nodes(struct change *change);
/* The side's node, if the side's name is the one in that node's path; otherwise NULL. */
struct node *side_main_node(const struct side *side);

static inline bool side_is_file(const struct side *side)
{
    return side->node && side->node->type == S_IFREG;
}

/* The `hold_paths` of a rename or removal. */
int change_hold_both_paths(struct change *change);

struct attribute_change {
    int (*call_backing)(struct backing *backing, struct place place, const void *argument);
    const void *argument;
    enum expectation expect;    /* how the call moves the stamp */
    bool answer_has_attributes; /* the reply carries the new attributes, so a stat is free */
};

/* With the node's backing lock: makes the change on the backing, and updates the stamp. */
int change_attribute(struct node *node, const struct attribute_change *change);

/* Revalidates a file with clean cached data, before a change of ours moves its ctime. We will take
 * the new ctime for our own doing, which would hide an earlier change by someone else. */
int check_before_ctime_moves(struct node *node);
