/* Loads and reloads a share's I/O classes. Functions with `warnings` add lines for the user to that
 * array, which must free them. */
#pragma once

#include "cmd/daemon/setup/class_loader.h"
#include "cmd/daemon/shares/share.h"

/* Parses the class file that `value` names. The classes take effect with share_use_classes(). */
int share_read_classes(struct share *share, const char *value, struct loaded_classes *loaded,
                       struct problem *problem);
void share_use_classes(struct share *share, const struct loaded_classes *loaded,
                       GPtrArray *warnings);

/* Before mounting: applies the class file that was `given`, or else the one that the cache
 * remembers. */
int share_start_classes(struct share *share, const char *given, GPtrArray *warnings,
                        struct problem *problem);
/* The share's present value of the `ioclass` option. g_free it. */
char *share_class_file(struct share *share);

/* Makes each share read its class file again; a share keeps its old classes if that fails. Logs the
 * outcome. */
void daemon_reload_classes(struct daemon *daemon);
