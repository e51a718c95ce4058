/* The mount table. Nothing here sends a request to a mount, so a dead or hung one does no harm. */
#pragma once

#include <stdbool.h>

bool is_mounted(const char *path);
bool unmount(const char *path, bool lazily);
void unmount_all_below(const char *folder);

/* Moves this process into a mount namespace of its own. Needs root. */
bool enter_private_mounts(void);
