/* Writes the files that `recover` gets out of a cache, with the rights of whoever runs it. */
#pragma once

#include "cache/rescue.h"

/* Starts zeroed, but for `folder`. */
struct recover_writer {
    const char *folder;
    unsigned count, failed;

    /* The one under way. */
    char *path;
    int fd;     /* or why it cannot be written */
    int number; /* that had to be added to its name */
};

/* Puts each file at `folder`/<its path>, or beside that under a numbered name if it exists. What
 * there is to know of a copy goes to stderr. */
struct recipient recover_writer_recipient(struct recover_writer *writer);
/* Returns `error`, that of the work which fed them; or else whether they are all whole. */
int recover_writer_finish(struct recover_writer *writer, int error, struct problem *problem);
