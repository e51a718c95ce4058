/* Which I/O class a file is in, by the class file and by the marks that xcachectl has set. */
#pragma once

#include "cache/node/node.h"

/* The file's class, supposing that it has this `size`. The result is kept in the node, and worked
 * out again only when something has changed; the file's lines then move to the new partition. */
struct membership class_of(struct node *node, uint64_t size);
/* Refines `class`, a result of class_of(), by the rules that look at the single request. */
void class_of_request(struct node *node, struct class_request *request, struct membership *class);
/* Gives the name of the node's class, and a text on the rule or mark that chose it. g_free both. */
void class_explain(struct node *node, char **name, char **rule);
