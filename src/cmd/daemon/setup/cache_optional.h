/* The rules of the option `cache_optional`. */
#pragma once

#include "cmd/daemon/setup/arguments.h"

/* Whether the mount is to go on without its cache, after this error in getting at it. */
bool cache_optional_applies(const struct mount_args *args, int error);
/* A cache that missed some mounts would trust names that have changed since. */
int cache_optional_check_coherence(bool optional, int coherence, struct problem *problem);
