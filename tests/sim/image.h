/*
 * The bytes of a drive or a file: sparse pages, and a log of the changes since the last sync. A
 * power cut undoes the log and then redoes some of it, so its cost follows what was unsynced.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct image {
    uint64_t size;
    GHashTable *pages; /* by index. Bytes past `size` are zero */
    GArray *log;
};

enum loss {
    LOSS_OF_A_DRIVE, /* writes tear, and nothing is ordered */
    LOSS_OF_A_FILE,  /* sectors stay whole, and a resize comes before what follows it */
};

void image_init(struct image *image);
void image_clear(struct image *image);

/* Zeros past the end. */
void image_read(const struct image *image, void *data, size_t length, uint64_t offset);
void image_write(struct image *image, const void *data, size_t length, uint64_t offset);
/* Leaves the size alone. */
void image_punch(struct image *image, uint64_t offset, uint64_t length);
void image_resize(struct image *image, uint64_t size);
/* The first offset from `offset` on that lies in data, or in a hole. The size if there is none. */
uint64_t image_find(const struct image *image, uint64_t offset, bool data);

void image_sync(struct image *image);
void image_lose_power(struct image *image, enum loss loss);
