/* The interface that each format of class file implements: class_ini.c and class_csv.c. */
#pragma once

#include "policy/class_set.h"
#include "policy/class_text.h"

struct class_format {
    int (*parse)(struct reading *reading);
    void (*free_rule)(void *rule);
    /* Classifies a file. `verdict` comes in as the `default` class for all sizes. If a rule matches
     * and `why` is not NULL, appends the reason to `why` and returns the rule's line. */
    unsigned (*classify)(const struct classes *classes, const char *path, uint64_t size,
                         struct class_verdict *verdict, GString *why);
    /* Returns a request's partition. Only for a format whose verdicts can be `per_request`. */
    uint8_t (*classify_request)(const struct classes *classes, const struct class_verdict *verdict,
                                const struct class_request *request);
};
