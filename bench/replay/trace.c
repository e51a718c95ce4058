#include "trace.h"

#include <errno.h>
#include <math.h>
#include <stdbool.h>

enum {
    SEED = 1,
    REQUESTS = 60 * TRACE_SLOTS,
    FILE_LINES = 8, /* a file is read whole, so its lines come in a row */
    FILES_THAT_FIT = TRACE_SLOTS / FILE_LINES,
    LOADED_LIMIT = 1 << 27, /* requests */
};

struct trace trace_new(uint32_t lines)
{
    return (struct trace){.requests = g_array_new(FALSE, FALSE, sizeof(uint32_t)), .lines = lines};
}

void trace_clear(struct trace *trace)
{
    g_array_unref(trace->requests);
}

static void add_run(struct trace *trace, uint32_t first, uint32_t count)
{
    for (uint32_t line = first; line < first + count; line++)
        g_array_append_val(trace->requests, line);
    trace->lines = MAX(trace->lines, first + count);
}

struct popularity {
    uint32_t first_file, files;
    double skew;
};

/* Reads `count` lines of files that are drawn by Zipf's law. */
static void add_zipf(struct trace *trace, GRand *random, struct popularity law, uint32_t count)
{
    g_autofree double *sums = g_new(double, law.files);
    double total = 0;
    for (uint32_t rank = 0; rank < law.files; rank++)
        sums[rank] = total += pow(rank + 1, -law.skew);

    for (uint32_t done = 0; done < count; done += FILE_LINES) {
        double drawn = g_rand_double(random) * total;
        uint32_t low = 0, high = law.files - 1;
        while (low < high) {
            uint32_t middle = (low + high) / 2;
            if (sums[middle] < drawn)
                low = middle + 1;
            else
                high = middle;
        }
        add_run(trace, (law.first_file + low) * FILE_LINES, FILE_LINES);
    }
}

struct trace trace_zipf(double skew)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED);
    struct trace trace = trace_new(0);
    add_zipf(&trace, random, (struct popularity){0, 10 * FILES_THAT_FIT, skew}, REQUESTS);
    return trace;
}

struct trace trace_shifting(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED);
    struct trace trace = trace_new(0);
    struct popularity law = {0, 2 * FILES_THAT_FIT, 0.8};
    for (; trace.requests->len < REQUESTS; law.first_file += law.files)
        add_zipf(&trace, random, law, 6 * TRACE_SLOTS);
    return trace;
}

struct trace trace_loop_mix(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED);
    struct trace trace = trace_new(0);
    struct popularity law = {0, 4 * FILES_THAT_FIT, 1};
    while (trace.requests->len < REQUESTS) {
        add_zipf(&trace, random, law, TRACE_SLOTS);
        add_run(&trace, law.files * FILE_LINES, TRACE_SLOTS * 5 / 4);
    }
    return trace;
}

struct trace trace_scan_mix(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED);
    struct popularity law = {0, FILES_THAT_FIT * 3 / 4, 0.6};
    struct trace trace = trace_new(law.files * FILE_LINES);
    while (trace.requests->len < REQUESTS) {
        add_zipf(&trace, random, law, 2 * TRACE_SLOTS);
        add_run(&trace, trace.lines, TRACE_SLOTS * 3 / 2);
    }
    return trace;
}

/* A row is "FIRST COUNT". */
static bool add_row(struct trace *trace, const char *row)
{
    g_auto(GStrv) words = g_strsplit(row, " ", 3);
    guint64 first = 0, count = 0;
    if (g_strv_length(words) != 2 ||
        !g_ascii_string_to_unsigned(words[0], 10, 0, trace->lines, &first, NULL) ||
        !g_ascii_string_to_unsigned(words[1], 10, 1, LOADED_LIMIT, &count, NULL) ||
        trace->requests->len + count > LOADED_LIMIT)
        return false;
    add_run(trace, (uint32_t)first, (uint32_t)count);
    return true;
}

int trace_load(const char *path, struct trace *trace, struct problem *problem)
{
    g_autofree char *text = NULL;
    g_autoptr(GError) error = NULL;
    if (!g_file_get_contents(path, &text, NULL, &error))
        return problem_set(problem, -EIO, "%s", error->message);

    g_auto(GStrv) rows = g_strsplit(text, "\n", -1);
    *trace = trace_new(0);
    for (unsigned index = 0; rows[index]; index++) {
        const char *row = g_strstrip(rows[index]);
        if (*row && *row != '#' && !add_row(trace, row)) {
            trace_clear(trace);
            return problem_set(problem, -EINVAL,
                               "%s:%u: expected \"FIRST COUNT\", with lines numbered by first use "
                               "and %d requests in all at most",
                               path, index + 1, LOADED_LIMIT);
        }
    }
    if (trace->requests->len > 0)
        return 0;
    trace_clear(trace);
    return problem_set(problem, -EINVAL, "%s: the trace is empty", path);
}
