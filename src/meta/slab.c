#include "meta/slab.h"

#include <errno.h>
#include <string.h>

#include "base/checksum.h"

#define SUM sizeof(uint64_t)

static uint64_t sector_sum(const struct span *span, size_t index)
{
    return checksum(span->data + index * SECTOR, SECTOR, scramble(span->key) + span->first + index);
}

size_t span_run(const struct span *span, size_t index)
{
    size_t length = 0;
    if (span->where[index] == NO_SECTOR)
        return 0;
    while (index + length < span->count &&
           span->where[index + length] == span->where[index] + length)
        length++;
    return length;
}

bool span_is_empty(const struct span *span)
{
    for (size_t index = 0; index < span->count; index++)
        if (span->where[index] != NO_SECTOR)
            return false;
    return true;
}

void span_compute_sums(struct span *span)
{
    for (size_t index = 0; index < span->count; index++)
        if (span->where[index] != NO_SECTOR)
            span->sums[index] = sector_sum(span, index);
}

bool span_is_intact(const struct span *span, size_t index)
{
    return span->sums[index] == sector_sum(span, index);
}

struct transfer slab_transfer(const struct slab *slab, const struct span *span, size_t index,
                              size_t run)
{
    return (struct transfer){.data = span->data + index * SECTOR,
                             .length = run * SECTOR,
                             .offset = slab->lines_offset + span->where[index] * SECTOR};
}

static size_t plan_transfers(const struct slab *slab, const struct span *span,
                             struct transfer *transfers)
{
    size_t count = 0;
    for (size_t index = 0, run; index < span->count; index += MAX(run, 1)) {
        run = span_run(span, index);
        if (run)
            transfers[count++] = slab_transfer(slab, span, index, run);
    }
    return count;
}

static size_t index_of(const struct span *span, const struct transfer *transfer)
{
    return ((uint8_t *)transfer->data - span->data) / SECTOR;
}

static int read_span(struct slab *slab, struct span *span)
{
    struct transfer transfers[MAX_SPAN];
    size_t count = plan_transfers(slab, span, transfers);
    int first_error = device_read_batch(slab->device, transfers, count);

    for (struct transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        size_t index = index_of(span, transfer), run = transfer->length / SECTOR;
        int error =
            transfer->result ?: slab_read_sums(slab, span->where[index], span->sums + index, run);
        if (error)
            memset(span->sums + index, 0, run * SUM);
        first_error = first_error ?: error;
    }
    return first_error;
}

int slab_read(struct slab *slab, struct span *span)
{
    if (!slab_enter(slab)) {
        memset(span->sums, 0, span->count * SUM);
        return -ENODEV;
    }
    int error = read_span(slab, span);
    slab_leave(slab);
    return error;
}

bool slab_enter(struct slab *slab)
{
    slab->readers++;
    bool is_open = !slab->shut;
    if (!is_open)
        slab_leave(slab);
    return is_open;
}

void slab_leave(struct slab *slab)
{
    slab->readers--;
}

void slab_shut(struct slab *slab)
{
    slab->shut = true;
    while (slab->readers)
        clock_sleep(NS_PER_MS);
}

int slab_write(struct slab *slab, const struct span *span)
{
    return slab_write_while(slab, span, NULL);
}

int slab_write_while(struct slab *slab, const struct span *span, const struct meanwhile *meanwhile)
{
    struct transfer transfers[MAX_SPAN];
    size_t count = plan_transfers(slab, span, transfers);
    int error = meanwhile ? device_write_while(slab->device, transfers, count, meanwhile)
                          : device_write_batch(slab->device, transfers, count);

    for (struct transfer *transfer = transfers; !error && transfer < transfers + count;
         transfer++) {
        size_t index = index_of(span, transfer), run = transfer->length / SECTOR;
        error = slab_write_sums(slab, span->where[index], span->sums + index, run);
    }
    return error;
}

int slab_read_sums(struct slab *slab, uint64_t slab_sector, uint64_t *sums, size_t count)
{
    int error = slab->sums ? device_read(slab->sums, sums, count * SUM, slab_sector * SUM) : 0;

    for (size_t index = 0; slab->replayed_sums && index < count; index++) {
        uint64_t sector = slab_sector + index;
        const uint64_t *pair = g_hash_table_lookup(slab->replayed_sums, &sector);
        if (pair)
            sums[index] = pair[1];
    }
    return error;
}

int slab_write_sums(struct slab *slab, uint64_t slab_sector, const void *sums, size_t count)
{
    if (!slab->replayed_sums)
        return device_write(slab->sums, sums, count * SUM, slab_sector * SUM);

    for (size_t index = 0; index < count; index++) {
        uint64_t *pair = g_new(uint64_t, 2);
        pair[0] = slab_sector + index;
        memcpy(pair + 1, (const uint8_t *)sums + index * SUM, SUM);
        g_hash_table_add(slab->replayed_sums, pair);
    }
    return 0;
}
