/* What the kernel's list of mounts tells. Nothing here touches a filesystem, so nothing hangs. */
#pragma once

#include <stdbool.h>

struct mount_entry {
    int id, parent_id;
    char *root;  /* the folder of the filesystem that is mounted */
    char *point; /* where */
    char *type, *source, *options;
};

/* The mount that an absolute path without symlinks leads into, or NULL. */
struct mount_entry *mount_entry_at(const char *path);
/* The mount of an open file, or NULL if it is not in the list. */
struct mount_entry *mount_entry_of(int fd);
void mount_entry_free(struct mount_entry *entry);

bool mount_entry_is_xcachefs(const struct mount_entry *entry);
