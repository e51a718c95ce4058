/* Which I/O class a file is in, by the class file and by the marks that xcachectl has set. */
#pragma once

#include "cache/node/node.h"

/* The class of a file of this size. Worked out only when something has changed, and then the
 * file's lines move along. */
struct membership class_of(struct node *node, uint64_t size);
/* Narrows that down where the rules look at requests. */
void class_of_request(struct node *node, struct class_request *request, struct membership *class);
/* The name of its class, and why. g_free both. */
void class_explain(struct node *node, char **name, char **rule);
