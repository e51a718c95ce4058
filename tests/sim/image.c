#include "image.h"

#include <string.h>

#include "machine.h"

enum { PIECE = 512, CERTAIN = 16, TEAR_ONE_IN = 8, GARBAGE_ONE_IN = 32 };

/* Pages are counted boxes of SECTOR bytes, and never change once they are in an image. */
struct change {
    enum { WRITE, RESIZE, CUT_OFF } kind; /* CUT_OFF: a page's part in a RESIZE, kept for undoing */
    uint64_t old_size, new_size;
    uint64_t index;
    char *old_page, *new_page; /* NULL for a hole */
    unsigned from, to;         /* the bytes written */
};

static char *share(char *page)
{
    return page ? g_rc_box_acquire(page) : NULL;
}

static char *copy_of(const char *page)
{
    return page ? (char *)g_rc_box_dup(SECTOR, page) : g_rc_box_alloc0(SECTOR);
}

static char *page_at(const struct image *image, uint64_t index)
{
    return g_hash_table_lookup(image->pages, GSIZE_TO_POINTER(index));
}

/* Takes over `page`. */
static void set_page(struct image *image, uint64_t index, char *page)
{
    if (page)
        g_hash_table_insert(image->pages, GSIZE_TO_POINTER(index), page);
    else
        g_hash_table_remove(image->pages, GSIZE_TO_POINTER(index));
}

static void clear_change(void *argument)
{
    struct change *change = argument;
    g_clear_pointer(&change->old_page, g_rc_box_release);
    g_clear_pointer(&change->new_page, g_rc_box_release);
}

static GArray *log_new(void)
{
    GArray *log = g_array_new(false, false, sizeof(struct change));
    g_array_set_clear_func(log, clear_change);
    return log;
}

void image_init(struct image *image)
{
    *image = (struct image){.pages = g_hash_table_new_full(NULL, NULL, NULL, g_rc_box_release),
                            .log = log_new()};
}

void image_clear(struct image *image)
{
    g_hash_table_unref(image->pages);
    g_array_unref(image->log);
}

void image_read(const struct image *image, void *data, size_t length, uint64_t offset)
{
    for (size_t done = 0, step; done < length; done += step) {
        size_t from = (offset + done) % SECTOR;
        const char *page = page_at(image, (offset + done) / SECTOR);
        step = MIN(length - done, SECTOR - from);
        if (page)
            memcpy((char *)data + done, page + from, step);
        else
            memset((char *)data + done, 0, step);
    }
}

static void apply(struct image *image, struct change change)
{
    change.old_size = image->size;
    image->size = change.new_size;
    if (change.kind != RESIZE) {
        change.old_page = share(page_at(image, change.index));
        set_page(image, change.index, share(change.new_page));
    }
    g_array_append_val(image->log, change);
}

/* `page` with `data` at bytes `from` to `to`, or with zeros there if `data` is NULL. */
static char *patched(const char *page, const char *data, unsigned from, unsigned to)
{
    if (to - from == SECTOR)
        return data ? copy_of(data) : NULL;
    char *copy = copy_of(page);
    if (data)
        memcpy(copy + from, data, to - from);
    else
        memset(copy + from, 0, to - from);
    return copy;
}

static void overwrite(struct image *image, const char *data, uint64_t length, uint64_t offset)
{
    for (uint64_t done = 0, step; done < length; done += step) {
        uint64_t index = (offset + done) / SECTOR;
        unsigned from = (offset + done) % SECTOR;
        const char *page = page_at(image, index);
        step = MIN(length - done, SECTOR - from);
        if (!data && !page)
            continue;
        apply(image, (struct change){
                         .kind = WRITE,
                         .new_size = MAX(image->size, offset + done + step),
                         .index = index,
                         .new_page = patched(page, data ? data + done : NULL, from, from + step),
                         .from = from,
                         .to = from + step});
    }
}

void image_write(struct image *image, const void *data, size_t length, uint64_t offset)
{
    overwrite(image, data, length, offset);
}

void image_punch(struct image *image, uint64_t offset, uint64_t length)
{
    if (offset < image->size)
        overwrite(image, NULL, MIN(length, image->size - offset), offset);
}

static void cut_off_from(struct image *image, uint64_t size)
{
    GList *indexes = g_hash_table_get_keys(image->pages);
    for (const GList *each = indexes; each; each = each->next) {
        uint64_t index = GPOINTER_TO_SIZE(each->data);
        if (index < size / SECTOR)
            continue;
        unsigned kept = index == size / SECTOR ? size % SECTOR : 0;
        apply(image,
              (struct change){.kind = CUT_OFF,
                              .new_size = image->size,
                              .index = index,
                              .new_page = patched(page_at(image, index), NULL, kept, SECTOR)});
    }
    g_list_free(indexes);
}

void image_resize(struct image *image, uint64_t size)
{
    if (size < image->size)
        cut_off_from(image, size);
    apply(image, (struct change){.kind = RESIZE, .new_size = size});
}

uint64_t image_find(const struct image *image, uint64_t offset, bool data)
{
    while (offset < image->size && (page_at(image, offset / SECTOR) != NULL) != data)
        offset += SECTOR - offset % SECTOR;
    return MIN(offset, image->size);
}

void image_sync(struct image *image)
{
    g_array_set_size(image->log, 0);
}

static void undo(struct image *image, const GArray *log)
{
    for (unsigned i = log->len; i-- > 0;) {
        const struct change *change = &g_array_index(log, struct change, i);
        image->size = change->old_size;
        if (change->kind != RESIZE)
            set_page(image, change->index, share(change->old_page));
    }
}

/* What a drive makes of a write that it had begun. `rough` allows tears and garbage. */
static char *landed_on_drive(const char *page, const struct change *write, bool rough)
{
    bool garbage = rough && machine_random(GARBAGE_ONE_IN) == 0;
    bool torn = rough && machine_random(TEAR_ONE_IN) == 0;
    if (!garbage && !torn && write->to - write->from == SECTOR)
        return share(write->new_page);

    char *result = copy_of(page);
    for (unsigned at = write->from, end; at < write->to; at = end) {
        end = MIN(at - at % PIECE + PIECE, write->to);
        if (garbage) {
            for (unsigned i = at; i < end; i++)
                result[i] = (char)machine_random(UINT8_MAX + 1);
        } else if (!torn || machine_random(2)) {
            memcpy(result + at, write->new_page + at, end - at);
        }
    }
    return result;
}

/* How one image fares in one cut. */
struct luck {
    unsigned odds;    /* that a change lands, out of CERTAIN */
    unsigned horizon; /* no change from this one on does */
    bool rough;
};

static struct luck draw_luck(unsigned changes)
{
    static const unsigned ODDS[] = {0, 1, CERTAIN / 2, CERTAIN / 2, CERTAIN - 1, CERTAIN, CERTAIN};
    struct luck luck = {.odds = ODDS[machine_random(G_N_ELEMENTS(ODDS))], .horizon = changes};
    if (machine_random(4) == 0)
        luck.horizon = machine_random(changes + 1);
    luck.rough = machine_random(2);
    return luck;
}

static bool lands(const struct luck *luck)
{
    return machine_random(CERTAIN) < luck->odds;
}

/* Returns where the data that landed ends. */
static uint64_t redo_some(struct image *image, const GArray *log, enum loss loss)
{
    struct luck luck = draw_luck(log->len);
    uint64_t reach = 0;

    for (unsigned i = 0; i < luck.horizon; i++) {
        const struct change *change = &g_array_index(log, struct change, i);
        if (change->kind == RESIZE) {
            if (lands(&luck)) {
                image->size = MAX(image->size, reach); /* so that all past the new end goes */
                image_resize(image, change->new_size);
                reach = 0;
            } else if (loss == LOSS_OF_A_FILE) {
                break;
            }
        } else if (change->kind == WRITE) {
            if (change->new_size > change->old_size && lands(&luck))
                image->size = MAX(image->size, change->new_size);
            if (!lands(&luck))
                continue;
            set_page(image, change->index,
                     loss == LOSS_OF_A_FILE
                         ? share(change->new_page)
                         : landed_on_drive(page_at(image, change->index), change, luck.rough));
            reach = MAX(reach, (change->index + 1) * SECTOR);
        }
    }
    return reach;
}

void image_lose_power(struct image *image, enum loss loss)
{
    if (!image->log->len)
        return;
    g_autoptr(GArray) log = image->log;
    image->log = log_new();
    undo(image, log);
    if (redo_some(image, log, loss) > image->size)
        cut_off_from(image, image->size);
    image_sync(image);
}
