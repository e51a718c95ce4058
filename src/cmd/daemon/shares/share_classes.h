/* Which class file a share follows. Warnings are added to `warnings`, as lines to be freed. */
#pragma once

#include "cmd/daemon/setup/class_loader.h"
#include "cmd/daemon/shares/share.h"

int share_read_classes(struct share *share, const char *value, struct loaded_classes *loaded,
                       struct problem *problem);
void share_use_classes(struct share *share, const struct loaded_classes *loaded,
                       GPtrArray *warnings);

/* Before it is mounted: the file that was `given`, or else the one that the cache remembers. */
int share_start_classes(struct share *share, const char *given, GPtrArray *warnings,
                        struct problem *problem);
/* The option's value. g_free it. */
char *share_class_file(struct share *share);

/* Each share reads its file again, and keeps its rules if that fails. Logs the outcome. */
void daemon_reload_classes(struct daemon *daemon);
