#include "policy/class_set.h"

#include <string.h>

#include "base/text.h"

struct io_class *classes_add(struct classes *classes, uint8_t partition, const char *name)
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

bool classes_have_name(const struct classes *classes, const char *name)
{
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        const struct io_class *class = classes->by_partition[partition];
        if (class && strcmp(class->name, name) == 0)
            return true;
    }
    return false;
}

void verdict_split(struct class_verdict *verdict, uint64_t size, uint64_t boundary)
{
    if (size >= boundary)
        verdict->smallest = MAX(verdict->smallest, boundary);
    else
        verdict->largest = MIN(verdict->largest, boundary - 1);
}
