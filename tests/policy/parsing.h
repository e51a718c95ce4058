/* Class files for tests. They are named "classes", on /mnt/top with the backing /srv/back. */
#pragma once

#include <glib.h>

#include "policy/classes.h"

typedef struct classes Classes;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Classes, classes_unref)

Classes *parse_bytes(const void *bytes, size_t length);
Classes *parse(const char *text);
/* The message must match the glob `expected`. */
void assert_refused(const char *text, const char *expected);
/* The warnings, joined by newlines, must match the glob `expected`. */
void assert_warned(const char *text, const char *expected);
const char *class_of(const Classes *classes, const char *path, uint64_t size);
