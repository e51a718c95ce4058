#include "cache/engine/write_spill.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/checksum.h"
#include "cache/common/counters.h"
#include "cache/engine/request.h"
#include "cache/node/node.h"

static bool is_large(const struct write *write)
{
    return write->may_be_spilled && write->length > MAX_REQUEST / 8;
}

/* Moves the write's data to a temporary file, and releases its memory. Returns the file's
 * descriptor, or -1 if the data stays in memory. */
static int spill_to_file(const struct write *write)
{
    const struct cache *cache = write->node->core->cache;
    size_t page = sysconf(_SC_PAGESIZE), lead = -(uintptr_t)write->data % page;
    int fd = cache->detached || cache->meta->failed
                 ? -1
                 : open(cache->meta->folder, O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);

    if (fd < 0)
        return -1;
    if (pwrite(fd, write->data, write->length, 0) != (ssize_t)write->length) {
        close(fd);
        return -1;
    }
    madvise((uint8_t *)write->data + lead, (write->length - lead) / page * page, MADV_DONTNEED);
    return fd;
}

static bool reload_from_file(const struct write *write, int fd, uint64_t sum)
{
    bool whole = pread(fd, (uint8_t *)write->data, write->length, 0) == (ssize_t)write->length;

    close(fd);
    return whole && checksum(write->data, write->length, 0) == sum;
}

int write_spill_enter(const struct write *write)
{
    sem_t *permits = &write->node->core->large_writes;

    if (!is_large(write) || sem_trywait(permits) == 0)
        return 0;
    uint64_t sum = checksum(write->data, write->length, 0);
    int fd = spill_to_file(write);
    while (sem_wait(permits))
        continue;
    if (fd < 0 || reload_from_file(write, fd, sum))
        return 0;
    sem_post(permits);
    count(node_counters(write->node), COUNT_SSD_ERRORS, 1);
    return -EIO;
}

void write_spill_leave(const struct write *write)
{
    if (is_large(write))
        sem_post(&write->node->core->large_writes);
}
