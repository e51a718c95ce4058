/* Tracks the busiest files, for `top` and `report`, in a table of fixed size. A new file always
 * gets in, and replaces a quiet one. The caller must serialise all calls but busy_note(). */
#pragma once

#include <glib.h>

#include "cache/common/tap.h"

struct busy;

struct busy_file {
    uint64_t id, read, missed, written;
    uint64_t read_rate, write_rate; /* bytes a second */
    int64_t used_at;
};

enum busy_order { BY_RATE, BY_BYTES_READ };

struct busy *busy_new(void);
void busy_free(struct busy *busy);
void busy_reset(struct busy *busy);

/* Counts a request, from any thread. A request that races with a replacement may count for the
 * wrong file. */
void busy_note(struct busy *busy, const struct request_note *note);
/* Computes each file's rates since the last measurement, if that was long enough ago. */
void busy_measure(struct busy *busy, int64_t now);
/* An array of struct busy_file. Among equal rates, the file used last comes first. g_array_unref
 * it. */
GArray *busy_list(const struct busy *busy, enum busy_order order);
