/* A core's cleaner thread, which writes dirty data back in the background. */
#pragma once

#include <stdint.h>

/* One round of a core's cleaner thread. */
int64_t cleaner_tick(void *argument);
