/* A lookup by a program, which also tells the prefetcher how that program is getting on. */
#pragma once

#include "cache/node/node.h"

/* As name_look_up(). */
int fs_lookup(struct node *directory, const char *name, struct node **child);
