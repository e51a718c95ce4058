/* Sets and removes the marks that `xcachectl pin`, `unpin` and `classify` put on a path. They are
 * stored by cache/class/marks.h. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/request.h"

/* Whether the node is pinned, by a mark or by its class. */
bool control_is_pinned(struct node *node);
/* Whether `xcachectl pin` covers the node, directly or through a folder above it. */
bool control_has_pin_mark(struct node *node);

/* Only sets the mark. control_pin() in warm.h checks for room and fetches the data too. */
int control_set_pin_mark(struct node *node, struct problem *problem);
int control_unpin(const struct control_request *request);
/* A NULL `class_name` removes the mark, so that the rules of the class file apply again. */
int control_classify(const struct control_request *request, const char *class_name);
