/* Prefetches the attributes and small files that a program walking a directory will want next, for
 * as long as the guesses are used. The functions here report what programs do. */
#pragma once

struct node;

void prefetch_note_opendir(struct node *directory);
/* A lookup is about to wait for the backing. */
void prefetch_note_slow_lookup(struct node *directory, const char *name);
/* A program has been given `child`. If its attributes were prefetched, that guess was used. */
void prefetch_note_quick_lookup(struct node *child);
/* A read from the start of a file. */
void prefetch_note_read(struct node *node);
