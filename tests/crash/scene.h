/* What the random workloads share: their settings, the backing that they start on, and spellings.
 */
#pragma once

#include "sim.h"

/* A number from the environment. */
uint32_t setting_or(const char *variable, uint32_t otherwise);

/* In place of a set of quirks: each seed has a mix of its own. */
#define MIXED_QUIRKS UINT_MAX
/* What SIM_QUIRKS names, which may be "mixed". */
unsigned quirks_or(unsigned otherwise);
unsigned quirks_for_seed(unsigned quirks, uint32_t seed);
/* So that short runs under different quirks do not all repeat the same workloads. */
uint32_t first_seed_for(unsigned quirks);
/* Adds `test` below `path` for each named set of quirks and for mixes, or only for SIM_QUIRKS if
 * that is set. Its argument is the quirks, as GUINT_TO_POINTER(). */
void add_test_for_quirks(const char *path, GTestDataFunc test);

void fill_randomly(GRand *random, uint8_t *data, size_t length);
/* The path with some letters in upper case. g_free it. */
char *spell_randomly(GRand *random, const char *path);

/* Gives an empty backing its quirks and a few files with names from "a" to "d", the same for the
 * same seed. With snapshots, "c" is one of "d". */
void scene_set(const char *backing, unsigned quirks, uint32_t seed);
