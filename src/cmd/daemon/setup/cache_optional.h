/* Decides when `cache_optional` lets a mount go on without its cache. */
#pragma once

#include "cmd/daemon/setup/arguments.h"

/* Whether the mount should go on without its cache, after opening the cache failed with `error`. */
bool cache_optional_applies(const struct mount_args *args, int error);
/* Refuses coherence=exclusive together with `cache_optional`: after a mount without the cache, the
 * cache would trust names that have changed. */
int cache_optional_check_coherence(bool optional, int coherence, struct problem *problem);
