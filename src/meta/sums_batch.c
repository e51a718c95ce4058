#include "meta/sums_batch.h"

#include <string.h>

#define SUM sizeof(uint64_t)
enum { PAGE_SUMS = SECTOR / SUM, PAGES = 512 };

struct page {
    uint64_t number;
    bool given[PAGE_SUMS];
    uint64_t sums[PAGE_SUMS], stored[PAGE_SUMS];
};

struct sums_batch {
    struct slab *slab;
    GHashTable *by_number;
    size_t count;
    struct transfer reads[PAGES];
    struct page pages[PAGES];
};

struct sums_batch *sums_batch_new(struct slab *slab)
{
    struct sums_batch *batch = g_new(struct sums_batch, 1);

    batch->slab = slab;
    batch->by_number = g_hash_table_new(g_int64_hash, g_int64_equal);
    batch->count = 0;
    return batch;
}

void sums_batch_free(struct sums_batch *batch)
{
    g_hash_table_unref(batch->by_number);
    g_free(batch);
}

static int write_what_differs(struct slab *slab, struct page *page)
{
    size_t first = PAGE_SUMS, end = 0;

    for (size_t index = 0; index < PAGE_SUMS; index++) {
        if (page->given[index] && page->stored[index] != page->sums[index]) {
            page->stored[index] = page->sums[index];
            first = MIN(first, index);
            end = index + 1;
        }
    }
    if (!end)
        return 0;
    return slab_write_sums(slab, page->number * PAGE_SUMS + first, page->stored + first,
                           end - first);
}

int sums_batch_flush(struct sums_batch *batch)
{
    if (!batch->count)
        return 0;
    int error = device_read_batch(batch->slab->sums, batch->reads, batch->count);
    for (size_t index = 0; !error && index < batch->count; index++)
        error = write_what_differs(batch->slab, &batch->pages[index]);
    g_hash_table_remove_all(batch->by_number);
    batch->count = 0;
    return error;
}

static struct page *page_for(struct sums_batch *batch, uint64_t number)
{
    struct page *page = g_hash_table_lookup(batch->by_number, &number);

    if (page)
        return page;
    page = &batch->pages[batch->count];
    page->number = number;
    memset(page->given, false, sizeof page->given);
    batch->reads[batch->count++] =
        (struct transfer){.data = page->stored, .length = SECTOR, .offset = number * SECTOR};
    g_hash_table_insert(batch->by_number, &page->number, page);
    return page;
}

int sums_batch_add(struct sums_batch *batch, uint64_t slab_sector, const void *sums, size_t count)
{
    if (batch->slab->replayed_sums)
        return slab_write_sums(batch->slab, slab_sector, sums, count);

    int error = 0;
    for (size_t done = 0, run; !error && done < count; done += run) {
        struct page *page = page_for(batch, (slab_sector + done) / PAGE_SUMS);
        size_t within = (slab_sector + done) % PAGE_SUMS;
        run = MIN(count - done, PAGE_SUMS - within);
        memcpy(page->sums + within, (const uint8_t *)sums + done * SUM, run * SUM);
        memset(page->given + within, true, run);
        if (batch->count == PAGES)
            error = sums_batch_flush(batch);
    }
    return error;
}
