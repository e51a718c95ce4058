#include "base/clock.h"

#include <errno.h>
#include <time.h>

static struct timespec to_timespec(int64_t nanoseconds)
{
    return (struct timespec){nanoseconds / NS_PER_S, nanoseconds % NS_PER_S};
}

int64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec + 1;
}

struct instant clock_wall(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (struct instant){now.tv_sec, now.tv_nsec};
}

void clock_sleep(int64_t nanoseconds)
{
    struct timespec left = to_timespec(nanoseconds);
    while (nanoseconds > 0 && nanosleep(&left, &left) && errno == EINTR)
        continue;
}

bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline)
{
    if (deadline == NEVER)
        return pthread_cond_wait(condition, mutex) == 0;
    struct timespec until = to_timespec(deadline);
    return pthread_cond_timedwait(condition, mutex, &until) == 0;
}

void clock_condition_init(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}
