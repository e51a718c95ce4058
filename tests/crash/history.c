#include "history.h"

#include <string.h>

#include "io/device.h"

void history_init(struct history *history, GBytes *contents)
{
    *history =
        (struct history){.versions = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref)};
    history_add(history, contents);
}

void history_add(struct history *history, GBytes *contents)
{
    g_ptr_array_add(history->versions, contents);
}

void history_destroy(struct history *history)
{
    g_ptr_array_unref(history->versions);
}

GBytes *history_newest(const struct history *history)
{
    return history->versions->pdata[history->versions->len - 1];
}

bool history_is_certain(const struct history *history)
{
    return history->oldest[VIEW_MOUNT] == history->versions->len - 1;
}

void history_settle(struct history *history, enum view view)
{
    for (unsigned each = 0; each <= view; each++)
        history->oldest[each] = history->versions->len - 1;
}

static bool is_zeros(const uint8_t *data, size_t from, size_t to)
{
    static const uint8_t ZEROS[SECTOR];
    return from >= to || memcmp(data + from, ZEROS, to - from) == 0;
}

/* Whether bytes `from` to `to` are those of `version`, cut off at `cut` and filled with zeros. */
static bool matches(const uint8_t *seen, size_t from, size_t to, GBytes *version, size_t cut)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(version, &size);
    size_t end = CLAMP(MIN(size, cut), from, to);

    return (end == from || memcmp(seen + from, data + from, end - from) == 0) &&
           is_zeros(seen, end, to);
}

/* Sizes and data land independently, so one version may have been cut off at another's size. */
static bool was_written(GBytes **versions, size_t count, const uint8_t *seen, size_t from,
                        size_t to)
{
    for (size_t sized = count; sized-- > 0;) {
        size_t cut = g_bytes_get_size(versions[sized]);
        if (matches(seen, from, to, versions[sized], cut))
            return true;
        for (size_t index = 0; cut > from && cut < to && index < count; index++)
            if (matches(seen, from, to, versions[index], cut))
                return true;
    }
    return false;
}

char *history_judge(const struct history *history, enum view view, GBytes *seen)
{
    GBytes **versions = (GBytes **)history->versions->pdata + history->oldest[view];
    size_t count = history->versions->len - history->oldest[view];
    size_t size, least = SIZE_MAX, most = 0;
    const uint8_t *data = g_bytes_get_data(seen, &size);

    for (size_t index = 0; index < count; index++) {
        least = MIN(least, g_bytes_get_size(versions[index]));
        most = MAX(most, g_bytes_get_size(versions[index]));
    }
    if (size < least || size > most)
        return g_strdup_printf("its size is %zu, and not from %zu to %zu", size, least, most);
    for (size_t at = 0; at < size; at += SECTOR)
        if (!was_written(versions, count, data, at, MIN(at + SECTOR, size)))
            return g_strdup_printf("sector %zu holds none of its %zu versions",
                                   (size_t)(at / SECTOR), count);
    return NULL;
}
