/* The clean-up tasks that wait for garbage/reaper.c. They are rows of the name table, and so
 * outlast a stop. All of this runs under the tree lock. */
#pragma once

#include "cache/common/state.h"
#include "cache/tree/rows.h"

enum { SLAB_ID = 0 };

/* A task deletes the rows of one `kind` of the node `id`. With the id SLAB_ID, it searches the slab
 * for lines that belong to no file. */
struct garbage_task {
    uint64_t id;
    enum row_kind kind;
    union {
        struct name_key row;
        uint32_t slot;
    } from; /* the row or slot at which the task resumes */
};

/* Leaves a node's rows of one kind to the reaper. */
void reap_later(struct tree *tree, uint64_t id, enum row_kind kind);
/* Adds a task, or notes how far it has come. */
void garbage_put(struct tree *tree, const struct garbage_task *task);
/* Reads the first task. Returns false if there is none. */
bool garbage_first(struct tree *tree, struct garbage_task *task);
void garbage_remove(struct tree *tree, const struct garbage_task *task);
