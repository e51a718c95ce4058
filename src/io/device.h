/*
 * A file or block device on the SSD. All of the cache's own I/O, apart from SQLite's, goes through
 * here; tests link a simulated drive in its place. Any thread may call anything. Results are 0 or
 * a negative errno.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The unit of alignment, of checksums, and of valid and dirty bits. */
#define SECTOR UINT64_C(4096)

enum device_flag {
    DEVICE_CREATE = 1,    /* with mode 0600, if it is missing; read-only, it reads as empty */
    DEVICE_DIRECT = 2,    /* past the page cache if allowed; all I/O must be SECTOR-aligned */
    DEVICE_READ_ONLY = 4, /* writes fail */
};

struct device;

struct transfer {
    void *data;
    size_t length;
    uint64_t offset;
    int result;
};

int device_open(const char *path, unsigned flags, struct device **device);
void device_close(struct device *device);

/* Transfers all of `length` or fails. What lies past the end reads as zeros. */
int device_read(struct device *device, void *data, size_t length, uint64_t offset);
int device_write(struct device *device, const void *data, size_t length, uint64_t offset);

/* Runs any number of transfers at once and waits. Sets each result, and returns the first error. */
int device_read_batch(struct device *device, struct transfer *transfers, size_t count);
int device_write_batch(struct device *device, struct transfer *transfers, size_t count);

/* A callback that runs once: while the drive writes or, without io_uring, before the write. */
struct meanwhile {
    void (*run)(void *argument);
    void *argument;
};
int device_write_while(struct device *device, struct transfer *transfers, size_t count,
                       const struct meanwhile *meanwhile);

/* For queue.c: the descriptor, or -1 if the device is not to be used through io_uring. */
int device_ring_descriptor(const struct device *device);

/* Makes every write that has returned durable, and the size too. Nothing is durable in a file that
 * has been deleted, so that gives -EIO. */
int device_sync(struct device *device);

int device_size(struct device *device, uint64_t *bytes);
/* Sets a file's size. A block device keeps its own, and gives -ENOSPC if that is too small. */
int device_truncate(struct device *device, uint64_t bytes);
/* The same, and sets the space aside where the filesystem can. */
int device_reserve(struct device *device, uint64_t bytes);
/* Sets space aside for a file's first `bytes` where the filesystem can, and leaves its size. A
 * failure may leave part of that space allocated. Truncating the file gives back all that lies past
 * its end. */
int device_set_aside(struct device *device, uint64_t bytes);

/* Tells a block device that it may forget a range. Does nothing to a file, whose space has to stay
 * reserved. */
void device_discard(struct device *device, uint64_t offset, uint64_t length);

/* Asks a copy-on-write filesystem to write the files that are made in a folder from now on in
 * place, and uncompressed. Otherwise each write needs new space, whatever was set aside. */
void device_folder_in_place(const char *path);

/* Makes the names in a folder durable. */
int device_sync_folder(const char *path);
