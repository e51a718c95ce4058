/* What the tests of the I/O layer share. */
#pragma once

#include "io/backing.h"
#include "rig.h"

#define assert_gives(call, result) g_assert_cmpint(call, ==, result)
#define assert_ok(call) assert_gives(call, 0)
#define AT(name) ((struct place){.path = (name)})

extern struct core_settings settings;
extern struct problem problem;
extern _Atomic int losses;

/* A backing for a folder of the test's own, not yet connected. */
struct backing *backing_for(const char *folder);
struct backing *connected(const char *folder);
struct backing_file *opened(struct backing *backing, const char *path, int flags);
/* Formats the image `disk` with a command, and mounts it on `back`. Skips the test if it cannot. */
void plug_new_disk(const char *format, const char *driver);

/* Makes a system call fail in this process from now on, as a sandbox or an old kernel would. */
void refuse_system_call(int call, int error);
/* How many entries /proc/self/`folder` has. */
unsigned count_own(const char *folder);
