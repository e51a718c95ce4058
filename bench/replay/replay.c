/*
 * replay [TRACE]...
 * Prints hit ratios as a Markdown table, for the seeded traces and for each recorded one.
 * Exits with 1 if the default policy falls short of its goals against LRU, and 2 on a bad trace.
 */
#include <stdio.h>

#include "base/text.h"
#include "simulate.h"

enum { POLICY_COUNT = EVICTION_RANDOM + 1 };

/* The least lead of the default policy over LRU, in points. */
static const double USUAL_GOAL = -2, SCAN_GOAL = 10;

static double hit_percent(const struct trace *trace, size_t misses)
{
    return 100 - 100 * (double)misses / trace->requests->len;
}

static bool print_row(const char *name, const struct trace *trace, uint32_t slots, double goal)
{
    double hits[POLICY_COUNT];
    printf("| %s | %u | %u |", name, trace->requests->len, slots);
    for (int policy = 0; policy < POLICY_COUNT; policy++) {
        struct trace misses = simulate_misses(trace, slots, policy);
        hits[policy] = hit_percent(trace, misses.requests->len);
        printf(" %.1f |", hits[policy]);
        trace_clear(&misses);
    }
    printf(" %.1f |\n", hit_percent(trace, simulate_optimum(trace, slots)));

    double lead = hits[DEFAULT_CACHE_SETTINGS.eviction] - hits[EVICTION_LRU];
    if (lead < goal)
        log_error("%s: the default is %+.1f points from LRU, and its goal is %+.0f", name, lead,
                  goal);
    return lead >= goal;
}

/* The cache sees only what misses the kernel's page cache, here an LRU of a quarter its size. */
static bool print_rows(const char *name, const struct trace *trace, uint32_t slots, double goal)
{
    struct trace filtered = simulate_misses(trace, MAX(slots / 4, 1), EVICTION_LRU);
    g_autofree char *filtered_name = g_strconcat(name, ", behind RAM", NULL);
    bool met = print_row(name, trace, slots, goal);
    met &= print_row(filtered_name, &filtered, slots, goal);
    trace_clear(&filtered);
    return met;
}

static bool print_seeded(const char *name, struct trace trace, double goal)
{
    bool met = print_rows(name, &trace, TRACE_SLOTS, goal);
    trace_clear(&trace);
    return met;
}

static bool print_recorded(const char *path, struct trace trace)
{
    g_autofree char *base = g_path_get_basename(path);
    g_autofree char *name = text_printable(base);
    bool met = true;
    for (uint32_t share = 8; share >= 2; share /= 2)
        met &= print_rows(name, &trace, MAX(trace.lines / share, 1), USUAL_GOAL);
    trace_clear(&trace);
    return met;
}

int main(int argc, char **argv)
{
    printf("| trace | requests | slots |");
    for (int policy = 0; policy < POLICY_COUNT; policy++)
        printf(" %s |", EVICTION_NAMES[policy]);
    printf(" optimum |\n|---|--:|--:|--:|--:|--:|--:|--:|\n");

    bool met = print_seeded("Zipf 0.7", trace_zipf(0.7), USUAL_GOAL);
    met &= print_seeded("Zipf 1.0", trace_zipf(1), USUAL_GOAL);
    met &= print_seeded("shifting Zipf", trace_shifting(), USUAL_GOAL);
    met &= print_seeded("loop mix", trace_loop_mix(), USUAL_GOAL);
    met &= print_seeded("scan mix", trace_scan_mix(), SCAN_GOAL);
    for (int index = 1; index < argc; index++) {
        struct trace trace;
        struct problem problem;
        if (trace_load(argv[index], &trace, &problem)) {
            log_error("%s", problem.text);
            return 2;
        }
        met &= print_recorded(argv[index], trace);
    }
    return !met;
}
