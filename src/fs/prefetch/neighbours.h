/* Fetches what a program that walks a directory will want next, for as long as that pays. */
#pragma once

#include "cache/node/node.h"

void prefetch_note_opendir(struct node *directory);
/* A lookup that is about to wait for the backing, and one that did not have to. */
void prefetch_note_slow_lookup(struct node *directory, const char *name);
void prefetch_note_quick_lookup(struct node *child);
/* A read from the start of a file. */
void prefetch_note_read(struct node *node);
