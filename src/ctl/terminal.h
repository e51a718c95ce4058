/* What a command says on stderr while it works. From one thread at a time. */
#pragma once

#include <stdint.h>

#include "base/clock.h"

#define PROGRESS_INTERVAL (100 * NS_PER_MS)

/* A line that overwrites the last such line. Only on a terminal. */
void terminal_progress(const char *label, uint64_t done_bytes, uint64_t total_bytes);
void terminal_erase_progress(void);

/* Not through the log, which would leave most of a long list out. */
void terminal_tell(const char *line);
