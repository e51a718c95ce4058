/* A flush, and the exact account of it that clients and the log get. */
#pragma once

#include "cache/cache.h"
#include "ctl/server.h"

/* Starts zeroed. */
struct flushing {
    int error;
    struct problem problem;
    GPtrArray *failures; /* "path: cause", for the first files that failed */
    uint64_t failure_count;
};

/* `files` are from core_dirty_files(), and `progress` is as in struct observer. */
void flushing_run(struct flushing *flushing, struct core *core, GArray *files,
                  bool (*progress)(void *argument, uint64_t done_bytes, uint64_t total_bytes),
                  void *argument);
void flushing_clear(struct flushing *flushing);

/* Returns what the verb is to return. */
int flushing_reply(const struct flushing *flushing, struct call *call);
void flushing_log(const struct flushing *flushing);
