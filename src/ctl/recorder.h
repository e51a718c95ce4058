/*
 * Keeps the statistics of one mounted backing. Requests only add to atomic counters. A thread moves
 * those into the history each second, saves the history now and then, and sleeps while there are no
 * requests.
 */
#pragma once

#include "cache/common/types.h"
#include "ctl/channel.h"

struct recorder;

/* Call before the core is mounted. `folder` is the cache's. */
struct recorder *recorder_new(struct cache *cache, struct core *core, const char *folder);
/* Call after the mount has ended, and before the core is closed. Saves the history. */
void recorder_free(struct recorder *recorder);

/* Adds the counters and `classes` to what stats_describe() made. With `reset`, counting starts
 * again after this reading. */
void recorder_add_stats(struct recorder *recorder, bool reset, json_object *stats);
/* Adds `files`, the busiest files. With `report`, `files` has the most read instead, and `history`,
 * `folders` and `curve` are added too. */
void recorder_add_activity(struct recorder *recorder, bool report, json_object *stats);
