/* When a program that got a signal may stop waiting for a request that the backing holds up. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define INTERRUPT_PATIENCE (200 * NS_PER_MS)

/* Whether the request only asks, so that giving up on it leaves nothing half done. */
bool opcode_only_asks(uint32_t opcode);
bool may_give_up(uint32_t opcode, int pid, int64_t waited, int64_t timeout);
