/* A lookup on behalf of a program. Tells the prefetcher whether it had to wait for the backing. */
#pragma once

struct node;

/* As name_look_up(). */
int fs_lookup(struct node *directory, const char *name, struct node **child);
