/*
 * Makes the kernel drop its cached listing of an open directory once we no longer trust that
 * listing. The kernel has no timeout for it, so a program that rewinds the directory would
 * otherwise see the same entries for ever.
 */
#pragma once

struct handle;
struct mount;

/* Returns the ticker for the mount's `listing_expiry`, not yet started. */
struct ticker *listing_expiry_new(struct mount *mount);
/* Call when the kernel has, or is being given, the listing of the handle's directory. */
void listing_expiry_schedule(struct mount *mount, struct handle *handle);
