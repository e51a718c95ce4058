#include "policy/class_set.h"

#include <string.h>

#include "base/text.h"

struct io_class *class_set_add(struct classes *classes, uint8_t partition, const char *name)
{
    struct io_class *class = g_new(struct io_class, 1);
    *class = (struct io_class){
        .name = text_printable(name),
        .partition = partition,
        .mode = AS_MOUNTED,
        .seq_cutoff = AS_MOUNTED,
        .priority = PRIORITY_DEFAULT,
        .max = {.percent = 100},
    };
    classes->by_partition[partition] = class;
    return class;
}

const struct io_class *class_set_find(const struct classes *classes, const char *name)
{
    const struct io_class *found = NULL;
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        const struct io_class *class = classes->by_partition[partition];
        /* CSV rules may differ in nothing but case, so the exact name wins. */
        if (class && (found ? strcmp : g_ascii_strcasecmp)(class->name, name) == 0)
            found = class;
    }
    return found;
}

void verdict_split(struct class_verdict *verdict, uint64_t size, uint64_t boundary)
{
    if (size >= boundary)
        verdict->smallest = MAX(verdict->smallest, boundary);
    else
        verdict->largest = MIN(verdict->largest, boundary - 1);
}
