#include "base/pages.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"

#ifndef SYS_cachestat
#define SYS_cachestat (SYS_openat2 + 14)
#endif

uint64_t pages_count_clean(int fd)
{
    const uint64_t whole_file[2] = {0};
    struct {
        uint64_t cached, dirty, writeback, evicted, recently_evicted;
    } pages = {0};

    if (syscall(SYS_cachestat, fd, whole_file, &pages, 0))
        return 0;
    uint64_t unwritten = pages.dirty + pages.writeback;
    return pages.cached > unwritten ? pages.cached - unwritten : 0;
}

int pages_drop(int fd, int64_t timeout)
{
    int64_t deadline = clock_now() + timeout;

    for (;;) {
        int error = posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
        if (error || !pages_count_clean(fd) || clock_now() >= deadline)
            return -error;
        clock_sleep(NS_PER_MS);
    }
}
