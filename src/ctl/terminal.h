/* What a command says on stderr while it works. From one thread at a time. */
#pragma once

#include <stdint.h>

#include "base/clock.h"

#define PROGRESS_INTERVAL (100 * NS_PER_MS)

/* Shows a progress line in place of the previous one. Does nothing unless stderr is a terminal. */
void terminal_progress(const char *label, uint64_t done_bytes, uint64_t total_bytes);
void terminal_erase_progress(void);

/* Prints a line. Bypasses the log, whose rate limit would drop most of a long list. */
void terminal_tell(const char *line);
