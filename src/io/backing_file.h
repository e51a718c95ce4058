/* A reference-counted descriptor of a file or folder on the backing, for the files of src/io. */
#pragma once

#include "io/backing.h"

struct backing_file {
    _Atomic unsigned users;
    struct backing *backing;
    unsigned incarnation; /* backing_incarnation() when the file was opened */
    int fd;
};

/* Takes over `fd`. */
struct backing_file *backing_file_new(struct backing *backing, int fd, unsigned incarnation);
/* As backing_file_unref(), but closes on this thread even with `offline`, and so may hang. */
void backing_file_unref_here(struct backing_file *file);
/* A new reference to the backing's root, or NULL if that has not been opened. */
struct backing_file *backing_hold_root(struct backing *backing);
