/* The value of a `match` key: patterns with ";" between them, and perhaps a comment. */
#pragma once

#include "policy/class_text.h"
#include "policy/patterns.h"

/* Adds them to `patterns`, with warnings of likely slips. Overwrites `list`. */
int match_list_parse(struct reading *reading, struct patterns *patterns, char *list);
