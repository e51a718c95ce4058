/* Works out where the class file is, from the value of the `ioclass` option. */
#pragma once

#include "cmd/options/options.h"

/* False for NULL and for NO_CLASS_FILE. */
bool class_path_is_file(const char *value);
/* Makes the `ioclass` path in `options` absolute, if there is one, for the daemon to use. Forks. */
void class_path_locate(struct options *options, const char *mountpoint);
