/* Opening and closing a file, which is where close-to-open coherence happens. */
#pragma once

#include "cache/node/node.h"

struct opening {
    int flags;
    bool is_retry;   /* after -ESTALE, so the name has just been looked up */
    bool keep_pages; /* the answer: what the kernel has of the file is current */
};

/* -ESTALE too if the kernel has to fetch the attributes again first. */
int file_open(struct node *node, struct opening *opening);
void file_close(struct node *node, int flags);
bool flags_write(int flags);
/* For truncate() by path too, where no open has asked whether the caller may write. */
int file_truncate_as_caller(struct node *node, uint64_t size);
