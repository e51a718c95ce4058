/* Runs a flush, and keeps its result for the client's reply or the log. */
#pragma once

#include "cache/common/types.h"
#include "ctl/server.h"

/* Starts zeroed. */
struct flush_result {
    int error;
    struct problem problem;
    GPtrArray *failures; /* "path: cause", for the first files that failed */
    uint64_t failure_count;
};

/* Flushes `files`, from core_dirty_files(), and fills `result`. `progress` is as in struct
 * observer. */
void flush_result_collect(struct flush_result *result, struct core *core, GArray *files,
                          bool (*progress)(void *argument, uint64_t done_bytes,
                                           uint64_t total_bytes),
                          void *argument);
void flush_result_clear(struct flush_result *result);

/* Copies any failure into the reply to `call`, and returns the flush's error. */
int flush_result_reply(const struct flush_result *result, struct call *call);
void flush_result_log(const struct flush_result *result);
