/*
 * A file is cleaned for one of three reasons: it is old enough or awaited, writers need room, or
 * there is more dirty data than writeback_percent. writeback_rate caps the sum.
 */
#include "policy/cleaning.h"

#include <glib.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/size.h"

#define QUOTA_UNIT (64 * KIB)
#define QUOTA_LIMIT (64 * MIB)
#define QUIET_TIME NS_PER_S         /* the backing counts as idle after this long without a miss */
#define YIELD_LIMIT (30 * NS_PER_S) /* how long misses can put off a file that is due */
#define STEERING_PERIOD (250 * NS_PER_MS)
#define RECHECK_TIME NS_PER_S /* after a round with work, in case some of it failed */

/* A PI controller on the dirty bytes in excess of writeback_percent. Its rate is excess / P + (the
 * integral of excess) / I, with P and I chosen for critical damping. */
static const double PROPORTIONAL_SECONDS = 5;
static const double INTEGRAL_SECONDS_SQUARED = 100;

static int oldest_first(const void *left, const void *right)
{
    const struct dirty_file *a = left, *b = right;
    return (a->dirty_since > b->dirty_since) - (a->dirty_since < b->dirty_since);
}

static int dirtiest_first(const void *left, const void *right)
{
    const struct dirty_file *a = left, *b = right;
    if (a->dirty_bytes == b->dirty_bytes)
        return oldest_first(left, right);
    return a->dirty_bytes < b->dirty_bytes ? 1 : -1;
}

static const struct method {
    int (*compare)(const void *, const void *);
    bool automatic; /* cleans by age and by the controller */
    bool yields;
} METHODS[] = {
    [CLEANING_ALRU] = {.compare = oldest_first, .automatic = true, .yields = true},
    [CLEANING_ACP] = {.compare = dirtiest_first, .automatic = true},
    [CLEANING_NOP] = {.compare = oldest_first},
};

struct round {
    const struct method *method;
    const struct cleaning_outlook *outlook;
    int64_t delay;
    uint64_t allowance; /* what the rate still permits */
    uint64_t early;     /* bytes still to take from files that are not due */
    uint64_t planned;
    bool cut_short; /* work is left that is wanted now */
    int64_t next_due;
};

static int64_t later(int64_t time, int64_t span)
{
    return time > NEVER - span ? NEVER : time + span;
}

static uint64_t whole_units(uint64_t bytes)
{
    return (bytes + QUOTA_UNIT - 1) / QUOTA_UNIT * QUOTA_UNIT;
}

static int64_t due_time(const struct round *round, const struct dirty_file *file)
{
    if (!round->method->automatic)
        return NEVER;
    if (file->is_awaited)
        return file->dirty_since;
    int64_t due = later(file->dirty_since, round->delay);
    if (!round->method->yields || !round->outlook->last_miss)
        return due;
    return CLAMP(round->outlook->last_miss + QUIET_TIME, due, later(due, YIELD_LIMIT));
}

/* Returns the bytes that the controller wants written now. */
static uint64_t steer(struct cleaning_state *state, double excess, double seconds)
{
    /* The integral converges on the writers' rate. It is bounded, so that it does not wind up while
     * the backing is stalled. */
    double integral = state->excess_integral + excess * seconds;
    state->excess_integral = excess > 0 ? MIN(integral, excess * INTEGRAL_SECONDS_SQUARED /
                                                            ((double)STEERING_PERIOD / NS_PER_S))
                                        : MAX(integral, 0);
    if (excess <= 0) {
        state->steering_credit = 0;
        return 0;
    }
    double rate = excess / PROPORTIONAL_SECONDS + state->excess_integral / INTEGRAL_SECONDS_SQUARED;
    double credit = state->steering_credit + MAX(rate, QUOTA_UNIT) * seconds;
    state->steering_credit = MIN(credit, excess);
    return credit >= MIN(excess, QUOTA_UNIT) ? (uint64_t)state->steering_credit : 0;
}

/* Refills the token bucket of writeback_rate, and returns the bytes that it permits now. The bucket
 * holds one second's worth plus QUOTA_UNIT. */
static uint64_t refill(struct cleaning_state *state, uint64_t rate, double seconds)
{
    if (rate == 0)
        return UINT64_MAX;
    double credit = state->rate_credit + (double)rate * seconds;
    state->rate_credit = MIN(credit, (double)rate + QUOTA_UNIT);
    return (uint64_t)state->rate_credit;
}

static uint64_t due_bytes(const struct round *round, const struct dirty_file *files, size_t count)
{
    uint64_t bytes = 0;
    for (size_t index = 0; index < count; index++)
        if (due_time(round, &files[index]) <= round->outlook->now)
            bytes += files[index].dirty_bytes;
    return bytes;
}

static uint64_t grant(struct round *round, const struct dirty_file *file)
{
    int64_t due = due_time(round, file);
    bool early = due > round->outlook->now;
    uint64_t wanted = MIN(file->dirty_bytes, early ? whole_units(round->early) : UINT64_MAX);
    uint64_t bytes = MIN(wanted, QUOTA_LIMIT);

    if (bytes > round->allowance) {
        bytes = round->allowance / QUOTA_UNIT * QUOTA_UNIT;
        round->allowance = bytes; /* or smaller files would overtake this one for ever */
    }
    round->allowance -= bytes;
    round->planned += bytes;
    round->cut_short |= bytes < wanted;
    if (early) {
        round->early -= MIN(round->early, bytes);
        round->next_due = MIN(round->next_due, due);
    }
    return whole_units(bytes);
}

static size_t choose(struct round *round, struct dirty_file *files, size_t count)
{
    size_t chosen = 0;
    qsort(files, count, sizeof *files, round->method->compare);
    for (size_t index = 0; index < count; index++) {
        struct dirty_file file = files[index];
        file.quota = chosen < CLEANING_FILE_LIMIT ? grant(round, &file) : 0;
        files[index] = file;
        if (file.quota) {
            files[index] = files[chosen];
            files[chosen++] = file;
        }
    }
    round->cut_short |= chosen == CLEANING_FILE_LIMIT;
    return chosen;
}

/* How long until writeback_rate permits a write large enough to be worth making. */
static int64_t rate_wait(const struct cleaning_state *state, uint64_t rate)
{
    double missing = MAX((double)rate / 10, QUOTA_UNIT) - state->rate_credit;
    return rate && missing > 0 ? (int64_t)(missing / (double)rate * NS_PER_S) + 1 : 0;
}

size_t cleaning_plan(struct cleaning_state *state, const struct cache_settings *settings,
                     const struct cleaning_outlook *outlook, struct dirty_file *files, size_t count,
                     int64_t *next_round)
{
    *next_round = NEVER;
    if (count == 0 || settings->writeback_paused) {
        state->excess_integral = state->steering_credit = 0;
        return 0;
    }
    int64_t now = outlook->now;
    double seconds = (double)MAX(now - state->last_round, 0) / NS_PER_S;
    uint64_t rate = settings->writeback_rate;
    struct round round = {
        .method = &METHODS[atomic_load(&settings->cleaning)],
        .outlook = outlook,
        .delay = settings->writeback_delay,
        .allowance = refill(state, rate, seconds),
        .next_due = NEVER,
    };
    double target = (double)outlook->size_bytes * (double)settings->writeback_percent / 100;
    double excess = round.method->automatic ? (double)outlook->dirty_bytes - target : 0;
    uint64_t steered = steer(state, excess, MIN(seconds, 1));
    uint64_t pressed = MAX(steered, outlook->needed_bytes);
    uint64_t due = due_bytes(&round, files, count);
    round.early = pressed - MIN(pressed, due);

    size_t chosen = choose(&round, files, count);
    state->last_round = now;
    state->rate_credit = MAX(state->rate_credit - (double)round.planned, 0);
    state->steering_credit = MAX(state->steering_credit - (double)round.planned, 0);

    *next_round = round.cut_short ? now + rate_wait(state, rate) : round.next_due;
    if (excess > 0)
        *next_round = MIN(*next_round, now + STEERING_PERIOD);
    if (chosen > 0)
        *next_round = MIN(*next_round, now + RECHECK_TIME);
    return chosen;
}
