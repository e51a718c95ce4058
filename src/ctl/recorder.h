/*
 * Keeps the statistics of one mounted backing. Requests only add to atomics; a thread gathers them
 * into the history each second, saves that now and then, and sleeps while nothing happens.
 */
#pragma once

#include "cache/cache.h"
#include "ctl/channel.h"

struct recorder;

/* Before the core is mounted. `folder` is the cache's. */
struct recorder *recorder_new(struct cache *cache, struct core *core, const char *folder);
/* After the mount has ended, and before the core is closed. Saves what is unsaved. */
void recorder_free(struct recorder *recorder);

/* Adds the counters and `classes` to what stats_describe() made. With `reset`, counting starts
 * again after this reading. */
void recorder_add_stats(struct recorder *recorder, bool reset, json_object *stats);
/* Adds the busiest `files`; or for a `report` the most read, `history`, `folders` and `curve`. */
void recorder_add_activity(struct recorder *recorder, bool report, json_object *stats);
