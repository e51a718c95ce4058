#include "cache/tree/garbage_list.h"

#include "cache/common/state.h"
#include "cache/tree/rows.h"

static struct name_key task_key(const struct garbage_task *task)
{
    return numbered_key(0, ROW_GARBAGE, task->id, (char[]){(char)task->kind, '\0'});
}

/* The row's value is `from`, so putting a task again records its progress. */
void garbage_put(struct tree *tree, const struct garbage_task *task)
{
    struct name_key key = task_key(task);

    if (task->id == SLAB_ID)
        names_put(tree->names, &key, &task->from.slot, sizeof task->from.slot);
    else
        names_put(tree->names, &key, task->from.row.bytes, task->from.row.length);
}

void reap_later(struct tree *tree, uint64_t id, enum row_kind kind)
{
    garbage_put(tree, &(struct garbage_task){id, kind, .from.row = row_key(id, kind, "")});
}

static bool read_task(void *argument, const struct name_row *row)
{
    struct garbage_task *task = argument;

    if (row->key_length != NUMBERED_BYTES + 1 || !row->key[NUMBERED_BYTES] ||
        row->value_length > NAME_KEY_MAX)
        return true;
    task->id = key_number(row->key + KIND_BYTES);
    task->kind = row->key[NUMBERED_BYTES];
    if (task->id == SLAB_ID) {
        memcpy(&task->from.slot, row->value, MIN(row->value_length, sizeof task->from.slot));
    } else {
        task->from.row.length = row->value_length;
        memcpy(task->from.row.bytes, row->value, row->value_length);
    }
    return false;
}

bool garbage_first(struct tree *tree, struct garbage_task *task)
{
    struct name_key tasks = row_key(0, ROW_GARBAGE, "");

    *task = (struct garbage_task){0};
    names_scan(tree->names, &tasks, tasks.length, read_task, task);
    return task->kind != 0;
}

void garbage_remove(struct tree *tree, const struct garbage_task *task)
{
    struct name_key key = task_key(task);
    names_delete(tree->names, &key);
}
