/* unlink and rmdir. */
#pragma once

#include "cache/tree/tree.h"

int name_remove(struct name name, bool is_directory);
