/* Writes the files that `xcachectl recover` gets out of a cache, with the rights of the user who
 * runs it. */
#pragma once

#include "cache/copy_out.h"

/* Starts zeroed, but for `folder`. */
struct recover_writer {
    const char *folder;
    unsigned count, failed;

    /* The file being written. */
    char *path;
    int fd;     /* or the negative errno that stopped the file */
    int number; /* the suffix that made its name unique, or 0 */
};

/* A recipient that writes each file to `folder`/<its path>, or to <its path>.N if that exists.
 * Remarks on a file go to stderr. */
struct recipient recover_writer_recipient(struct recover_writer *writer);
/* Returns `error`, the result of the recovery, if that is not 0. Otherwise fails unless every file
 * was written whole. */
int recover_writer_finish(struct recover_writer *writer, int error, struct problem *problem);
