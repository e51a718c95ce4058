#include "fs/fuse/listing_requests.h"

#include <errno.h>
#include <fcntl.h>

#include "cache/names/freshen.h"
#include "cache/names/listing.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree.h"
#include "cache/writeback/sync.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/inodes.h"
#include "fs/fuse/listing_expiry.h"
#include "fs/fuse/server.h"
#include "fs/prefetch/neighbours.h"

enum { LIST_BATCH = 64, DOT_COOKIE = 1, DOT_DOT_COOKIE = 2 };

static void do_opendir(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    AUTO_NODE directory = node_of(request, inode);

    int error = directory ? node_freshen(directory) : -ESTALE;
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    prefetch_note_opendir(directory);
    struct handle *handle = handle_new(mount, directory, O_RDONLY);
    info->fh = (uintptr_t)handle;
    info->cache_readdir = handle->caches_listing;
    listing_expiry_schedule(mount, handle);
    info->keep_cache = !(node_change_flags(directory, 0, NODE_PAGES_STALE) & NODE_PAGES_STALE) &&
                       trust_in_listing(directory) > 0;
    if (fuse_reply_open(request, info))
        handle_unref(mount, handle);
}

/* The reply to one READDIRPLUS, while it is being filled. */
struct page {
    fuse_req_t request;
    struct node *directory;
    char *bytes;
    size_t used, size;
};

/* Includes the entry's attributes only if the cached ones are trusted; the others are fetched when
 * a program looks the name up. Returns false if the page is full. */
static bool add_entry(struct page *page, const struct listed_name *listed)
{
    struct fuse_entry_param entry = {.attr = {.st_ino = listed->id, .st_mode = listed->type}};
    AUTO_NODE child = listed->cookie >= FIRST_COOKIE ? tree_follow(page->directory, listed) : NULL;

    if (child && trust_in_name(page->directory, child)) {
        fill_entry(&entry, mount_of(page->request), child,
                   trust_for_kernel(page->directory, child));
        prefetch_note_quick_lookup(child);
    }
    size_t room = page->size - page->used;
    size_t length = fuse_add_direntry_plus(page->request, page->bytes + page->used, room,
                                           listed->name, &entry, (off_t)listed->cookie);
    page->used += length <= room ? length : 0;
    return length <= room;
}

static bool add_dots(struct page *page, uint64_t after)
{
    AUTO_NODE parent = tree_parent(page->directory, NULL);
    struct listed_name dot = {DOT_COOKIE, page->directory->id, S_IFDIR, "."};
    struct listed_name dot_dot = {DOT_DOT_COOKIE, (parent ?: page->directory)->id, S_IFDIR, ".."};

    return (after >= DOT_COOKIE || add_entry(page, &dot)) &&
           (after >= DOT_DOT_COOKIE || add_entry(page, &dot_dot));
}

static void fill_page(struct page *page, uint64_t after)
{
    struct listed_name names[LIST_BATCH];

    if (after < DOT_DOT_COOKIE && !add_dots(page, after))
        return;
    for (size_t count = LIST_BATCH; count == LIST_BATCH;) {
        count = tree_list(page->directory, after, names, LIST_BATCH);
        for (size_t index = 0; index < count; index++) {
            if (!add_entry(page, &names[index]))
                return;
            after = names[index].cookie;
        }
    }
}

/* Makes sure that the listing is cached. It may be missing even at a nonzero offset, since the
 * kernel may have served the start from its own cache. */
static int prepare_listing(struct node *directory, off_t offset)
{
    tree_verify_listing(directory);
    return offset && node_flags(directory) & NODE_COMPLETE ? 0 : directory_list(directory);
}

static void do_readdirplus(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode, size_t size,
                           off_t offset, struct fuse_file_info *info)
{
    g_autofree char *bytes = g_malloc(size);
    struct page page = {request, handle_of(info)->node, bytes, 0, size};
    int error;

    /* Start again if the name store is lost half-way, or a short page would look like the end of
     * the directory. */
    do {
        page.used = 0;
        if ((error = prepare_listing(page.directory, offset)))
            break;
        fill_page(&page, offset);
        tree_verify_listing(page.directory);
    } while (!(node_flags(page.directory) & NODE_COMPLETE));
    listing_expiry_schedule(mount_of(request), handle_of(info));
    if (error)
        fuse_reply_err(request,
                       error == -ESTALE && node_is_deleted(page.directory) ? ENOENT : -error);
    else
        fuse_reply_buf(request, bytes, page.used);
}

static void do_fsyncdir(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode,
                        G_GNUC_UNUSED int data_only, struct fuse_file_info *info)
{
    fuse_reply_err(request, -directory_fsync(handle_of(info)->node));
}

void add_listing_operations(struct fuse_lowlevel_ops *operations)
{
    operations->opendir = do_opendir;
    operations->readdirplus = do_readdirplus;
    operations->fsyncdir = do_fsyncdir;
}
