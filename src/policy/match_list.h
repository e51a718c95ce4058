/* The value of a `match` key: patterns with ";" between them, and perhaps a comment. */
#pragma once

#include "policy/class_text.h"
#include "policy/patterns.h"

/* Adds the patterns in `list` to `patterns`, and warns of likely mistakes. Overwrites `list`. */
int match_list_parse(struct reading *reading, struct patterns *patterns, char *list);
