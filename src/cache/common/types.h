/* The cache's main types, opaque, for code that only passes them around. */
#pragma once

#include <glib.h>

#include "base/log.h"
#include "base/settings.h"
#include "base/traits.h"
#include "policy/classes.h"

struct cache;
struct core; /* one backing directory of a cache */
struct node; /* one file or directory of a core */
