/* Updates pins and I/O classes after a rename or removal, once the change's locks are released. */
#pragma once

#include "cache/tree/tree.h"

/* The visible path of a name, spelt as its dirents are; or NULL. g_free it. */
char *path_of_name(struct name name);
void follow_rename(struct name from, struct name to, bool exchange);
void follow_removal(struct name name);
