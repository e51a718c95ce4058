/*
 * Where in a file to look for dirty lines, so that finding them does not cost a walk over all of
 * its cached lines. A sparse bitmap: each bit stands for a run of DIRTY_RUN lines, and is set if
 * any of them may be dirty.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

enum { DIRTY_RUN = 64 }; /* lines */
#define NO_DIRTY_RUN UINT64_MAX

/* Starts zeroed. */
struct dirty_index {
    gsize first_word; /* word 0 of the bitmap, which is all that most files need */
    GTree *words;     /* the other words that are not 0, by their number; or NULL */
};

void dirty_index_add(struct dirty_index *index, uint64_t line);
/* Clears the bit of the run that `line` lies in. The whole run has to be clean. */
void dirty_index_remove(struct dirty_index *index, uint64_t line);
void dirty_index_clear(struct dirty_index *index);
/* The first line from `line` on that may be dirty, or NO_DIRTY_RUN. */
uint64_t dirty_index_next(const struct dirty_index *index, uint64_t line);
