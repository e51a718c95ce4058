/* A core's cleaner thread, which writes dirty data back in the background. */
#pragma once

#include <stdint.h>

/* One round of the thread: probes the backing, cleans the files that the cleaning policy picks, and
 * closes idle intents. `argument` is the core. Returns when the next round is due. */
int64_t cleaner_tick(void *argument);
