/* Opening and closing a file, which is where close-to-open coherence happens. */
#pragma once

#include "cache/node/node.h"

struct opening {
    int flags;
    bool is_retry;   /* the kernel's retry after -ESTALE, with a fresh lookup */
    bool keep_pages; /* output: the kernel's cached pages are still current */
};

/* -ESTALE if the file is gone, or to make the kernel fetch its attributes again and retry. */
int file_open(struct node *node, struct opening *opening);
void file_close(struct node *node, int flags);
/* Whether an open with these flags can change the file. */
bool flags_write(int flags);
/* Truncates, after checking that the caller may write. For truncate() by path, no open has. */
int file_truncate_as_caller(struct node *node, uint64_t size);
