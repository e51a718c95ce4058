#include "base/table.h"

#include <glib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/size.h"

#define HUGE_PAGE (2 * MIB)
#define WORTH_HUGE_PAGES (2 * HUGE_PAGE)

void *table_new(size_t count, size_t element_size)
{
    char *table = g_malloc0_n(count, element_size);
    size_t bytes = count * element_size, lead = -(uintptr_t)table % HUGE_PAGE;

    if (bytes >= WORTH_HUGE_PAGES)
        (void)madvise(table + lead, (bytes - lead) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    else if (table)
        explicit_bzero(table, bytes);
    return table;
}

void *arena_new(size_t bytes)
{
    size_t pages = (bytes + HUGE_PAGE - 1) / HUGE_PAGE;
    void *arena = g_aligned_alloc(pages, HUGE_PAGE, HUGE_PAGE);

    (void)madvise(arena, pages * HUGE_PAGE, MADV_HUGEPAGE);
    return arena;
}
