/*
 * File handles, as open_by_handle_at() and an NFS server use them. The kernel builds a handle from
 * a node's id and generation, and finds the node again by looking up "." in that id.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct node;

/*
 * The generation for the node's file handle. It distinguishes the node from others that have had
 * the same id: ids are reused after a crash or the loss of the name store, and a pruned dirent
 * keeps its id for whichever file has that name next. It lasts as long as the node's row, and is
 * unrelated to the generation of the file's contents.
 */
uint32_t export_generation(struct node *node);

bool export_is_dot_name(const char *name);
/* Finds "." of any node, or ".." of a directory. -ESTALE if that is gone. */
int export_look_up(struct node *node, const char *dot_name, struct node **found);

/* Whether a request comes from a thread of the kernel, such as an NFS server's. */
bool export_is_kernel_thread(pid_t pid);
