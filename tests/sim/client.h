/* What stands between a volume and its users: the mount, with what it remembers and makes up. */
#pragma once

#include "volume.h"

/* What the mount knows of one path. A counted box, held by the mount and by open files. */
struct alias;

/* NULL on a backing whose quirks need none. */
struct alias *client_alias(struct vnode *node, const char *path);
struct alias *alias_hold(struct alias *alias);
void alias_release(struct alias *alias);
/* Has the next stat ask the server. NULL is allowed. */
void alias_expire(struct alias *alias);
/* The same for a path and its folder. */
void client_expire(struct volume *volume, const char *path);
void client_follow_rename(struct volume *volume, const char *from, const char *to, bool exchange);

/* `alias` may be NULL. */
struct attr client_stat(const struct vnode *node, struct alias *alias, bool by_path);

/* For a file that was made or written through the descriptor that closes now. */
void client_close_written(struct vnode *node);
/* Before each call: moves the mtimes whose time has come. */
void client_catch_up(struct volume *volume);

void client_init(struct volume *volume);
void client_clear(struct volume *volume);
void client_remount(struct volume *volume);
