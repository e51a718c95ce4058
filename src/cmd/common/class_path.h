/* The value of the `ioclass` option. */
#pragma once

#include "cmd/options/options.h"

/* False for NULL and for NO_CLASS_FILE. */
bool class_path_is_file(const char *value);
/* Makes the path in `options` one that a daemon can use, if there is one. Forks. */
void class_path_locate(struct options *options, const char *mountpoint);
