/* Making, reading and comparing files. Reads drop the kernel's pages first. */
#pragma once

#include <fcntl.h>
#include <glib.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/stat.h>

/* Bytes that depend only on the seed, aligned for O_DIRECT. A shorter run is a longer one's start.
 */
char *noise(size_t size, uint64_t seed);

/* Replaces a file's contents with noise, and makes the folders above it. */
void put(const char *path, size_t size, uint64_t seed);
/* The same, with an fsync. */
void put_synced(const char *path, size_t size, uint64_t seed);
/* Fills a folder with `count` files called 0000, 0001 and so on. */
void put_many(const char *folder, unsigned count, size_t size);
/* Writes noise into a file that exists. */
void patch(const char *path, off_t offset, size_t size, uint64_t seed);

int open_file(const char *path, int flags);
void write_at(int fd, const void *data, size_t size, off_t offset);
void drop_pages(int fd);
struct stat stat_of(const char *path);
/* Sorted, without "." and "..". */
GPtrArray *list_names(const char *folder);
/* Reads a file to its end, and returns the errno that stopped it, or 0. */
int read_error(const char *path);
void read_tree(const char *path);

void assert_bytes(const char *what, const char *found, const char *expected, size_t size);
void assert_reads(int fd, const char *expected, size_t size, off_t offset);
void assert_holds(const char *path, const char *expected, size_t size);
void assert_noise(const char *path, size_t size, uint64_t seed);
/* Names, types, permissions, contents and symlink targets. */
void assert_same_tree(const char *path, const char *model);
/* Names, with all the attributes that `ls -l` shows, to the nanosecond. */
void assert_same_listing(const char *folder, const char *model);
void assert_same_time(struct timespec found, struct timespec expected);
