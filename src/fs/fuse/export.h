/*
 * File handles, as open_by_handle_at() and an NFS server use them. The kernel makes one of a node's
 * id and generation, and gets back to the node by looking up "." in that id.
 */
#pragma once

#include "cache/node/node.h"

/*
 * Tells the node from any other that has had its id: ids are dealt again after a crash or the loss
 * of the name store, and a pruned name keeps its id for whichever file has that name next.
 * It lasts as long as the node's row, and has nothing to do with the generation of the contents.
 */
uint32_t export_generation(struct node *node);

bool export_is_dot_name(const char *name);
/* Finds "." of any node, or ".." of a directory. -ESTALE if that is gone. */
int export_look_up(struct node *node, const char *dot_name, struct node **found);

/* Whether a request comes from a thread of the kernel, such as an NFS server's. */
bool export_is_kernel_thread(pid_t pid);
