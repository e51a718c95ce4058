#include "io/hints.h"

/* There is no page cache here. */
void backing_read_ahead(G_GNUC_UNUSED struct backing_file *file, G_GNUC_UNUSED uint64_t offset,
                        G_GNUC_UNUSED uint64_t length)
{
}
