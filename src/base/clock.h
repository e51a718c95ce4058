/* Time: the monotonic clock, file timestamps, and waits with a deadline. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define NEVER INT64_MAX

/* A file's timestamp. Nanoseconds alone would not reach past the year 2262. */
struct __attribute__((packed, aligned(4))) instant {
    int64_t seconds;
    uint32_t nanoseconds;
};

static inline bool instant_equal(struct instant a, struct instant b)
{
    return a.seconds == b.seconds && a.nanoseconds == b.nanoseconds;
}

/* Monotonic nanoseconds, always above zero. */
int64_t clock_now(void);
struct instant clock_wall(void);
void clock_sleep(int64_t nanoseconds);

/* Waits until signalled, or until clock_now() reaches `deadline`; false in that case. */
bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline);
/* Sets up a condition for clock_wait(). */
void clock_condition_init(pthread_cond_t *condition);
