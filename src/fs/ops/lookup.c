#include "fs/ops/lookup.h"

#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "fs/prefetch/neighbours.h"

int fs_lookup(struct node *directory, const char *name, struct node **child)
{
    int error = name_look_up_cached(directory, name, child);
    if (error == ASK_BACKING) {
        prefetch_note_slow_lookup(directory, name);
        error = name_look_up_slowly(directory, name, child);
    }
    if (!error)
        prefetch_note_quick_lookup(*child);
    return error;
}
