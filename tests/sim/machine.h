/* What the parts of the simulator share. One lock guards all of them. */
#pragma once

#include "sim.h"

/* Holds the lock until the end of the block. */
#define MACHINE_LOCKED() \
    G_GNUC_UNUSED __attribute__((cleanup(machine_unlock))) int held = machine_lock()
int machine_lock(void);
void machine_unlock(const int *held);

/* Something open. It works only until the machine stops. */
struct handle {
    unsigned boot;
};
struct handle machine_open_handle(void);
void machine_close_handle(void);

/* Counts an I/O, and returns the error that it must fail with, or 0. `handle` may be NULL. */
int machine_admit(const struct handle *handle, enum sim_io kind, size_t bytes);
bool machine_ignores_sync(enum sim_io kind, const char *path);

/* A seeded number below `limit`. */
uint32_t machine_random(uint32_t limit);

void drives_lose_power(void);
void drives_reset(void);
void volumes_lose_power(void);
void volumes_reset(void);
