#include "cmd/daemon/setup/sizing.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/size.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "io/device.h"

#define DEFAULT_PERCENT 10
#define DEFAULT_MOST (20 * GIB)
/* Filesystems, partition tables, RAID, LVM and LUKS all put their signatures within this distance
 * of a device's start or end. */
#define SIGNATURE_REACH MIB

bool sizing_same_slab(const char *one, const char *other)
{
    struct stat first, second;
    if (!one || !other)
        return one == other;
    return stat(one, &first) == 0 && stat(other, &second) == 0 && S_ISBLK(first.st_mode) &&
           S_ISBLK(second.st_mode) && first.st_rdev == second.st_rdev;
}

static int refuse_slab(const char *path, int error, struct problem *problem)
{
    if (error == -EBUSY)
        return problem_set(problem, error, "the slab %s is mounted or in use; name a free device",
                           path);
    return problem_set(problem, error,
                       "cannot use the slab %s: %s; name a block device of your own", path,
                       g_strerror(-error));
}

/* Returns 1 if the device's first and last SIGNATURE_REACH bytes are all zeros. */
static int is_blank(struct device *device)
{
    uint64_t bytes = 0;
    int error = device_size(device, &bytes);
    const uint64_t ends[] = {0, bytes - MIN(bytes, SIGNATURE_REACH)};
    g_autofree uint8_t *data = g_malloc(SIGNATURE_REACH);
    for (size_t end = 0; !error && end < G_N_ELEMENTS(ends); end++) {
        error = device_read(device, data, SIGNATURE_REACH, ends[end]);
        if (!error && (data[0] || memcmp(data, data + 1, SIGNATURE_REACH - 1)))
            return 0;
    }
    return error ?: 1;
}

static int check_new_slab(const char *path, struct problem *problem)
{
    struct stat status;
    if (stat(path, &status))
        return refuse_slab(path, -errno, problem);
    if (!S_ISBLK(status.st_mode))
        return refuse_slab(path, -ENOTBLK, problem);

    struct device *device;
    int result = device_open(path, 0, &device);
    if (!result) {
        result = is_blank(device);
        device_close(device);
    }
    if (result == 0)
        return problem_set(problem, -EEXIST,
                           "the slab %s holds other data; name a blank device, or erase this one "
                           "with `blkdiscard -z` if none of it is needed",
                           path);
    return result < 0 ? refuse_slab(path, result, problem) : 0;
}

void sizing_blank_slab(const char *path)
{
    struct device *device;
    if (device_open(path, 0, &device))
        return;
    g_autofree uint8_t *zeros = g_malloc0(SIGNATURE_REACH);
    if (device_write(device, zeros, SIGNATURE_REACH, 0) == 0)
        device_sync(device);
    device_close(device);
}

static int measure_slab(const char *path, uint64_t *bytes, struct problem *problem)
{
    struct device *device;
    int error = device_open(path, DEVICE_READ_ONLY, &device);
    if (!error) {
        error = device_size(device, bytes);
        device_close(device);
    }
    return error ? refuse_slab(path, error, problem) : 0;
}

/* The largest size, in whole MiB, that fits `room` with all of its metadata. */
static uint64_t largest_within(uint64_t room, uint32_t line_size)
{
    uint64_t fits = 0, too_large = room / MIB + 1;
    while (too_large - fits > 1) {
        uint64_t middle = fits + (too_large - fits) / 2;
        struct geometry tried = {.size = middle * MIB, .line_size = line_size};
        *(cache_footprint(&tried) <= room ? &fits : &too_large) = middle;
    }
    return fits * MIB;
}

static uint64_t wanted_size(const char *text, const struct geometry *geometry, uint64_t room,
                            uint64_t largest)
{
    struct amount amount = {.percent = geometry->slab ? 100 : DEFAULT_PERCENT};
    if (text)
        amount_parse(text, &amount);
    if (amount.percent <= 0)
        return amount.bytes;
    /* Capped at `largest`, or 100% would leave no room for the metadata and never fit. */
    uint64_t size = MIN(amount_of(amount, room), largest) / MIB * MIB;
    return text || geometry->slab ? size : CLAMP(size, CACHE_MIN_SIZE, DEFAULT_MOST);
}

int sizing_resize(const struct cache_folder *folder, const char *text, struct geometry *geometry,
                  struct problem *problem)
{
    uint64_t room = 0;
    const char *place = geometry->slab ?: folder->path;
    int error = geometry->slab ? measure_slab(geometry->slab, &room, problem)
                               : cache_folder_capacity(folder, &room, problem);
    if (error)
        return error;

    /* A cache that exists may keep its size or shrink, however full its disk is. */
    uint64_t largest = MAX(largest_within(room, geometry->line_size), geometry->size);
    uint64_t size = wanted_size(text, geometry, room, largest);
    if (largest < CACHE_MIN_SIZE)
        return problem_set(problem, -ENOSPC,
                           "no size fits, since %s has only %s free; make room, or put the cache "
                           "elsewhere",
                           place, size_format(room).text);
    if (size > largest)
        return problem_set(problem, -ENOSPC,
                           "size %s does not fit, since %s has room for %s; give a smaller size, "
                           "or make room",
                           size_format(size).text, place, size_format(largest).text);
    if (size < CACHE_MIN_SIZE)
        return problem_set(problem, -EINVAL, "size=%s comes to only %s; give 16M or more", text,
                           size_format(size).text);
    geometry->size = size;
    return 0;
}

int sizing_choose(const struct cache_folder *folder, const struct options *options,
                  struct geometry *geometry, struct problem *problem)
{
    const char *slab = options->text[OPTION_SLAB], *size = options->text[OPTION_SIZE];
    if (options->text[OPTION_LINE_SIZE])
        geometry->line_size = options->value[OPTION_LINE_SIZE];
    if (slab && !sizing_same_slab(slab, geometry->slab)) {
        int error = check_new_slab(slab, problem);
        if (error)
            return error;
        g_free(geometry->slab);
        geometry->slab = g_strdup(slab);
        geometry->size = 0;
    }
    return size || !geometry->size ? sizing_resize(folder, size, geometry, problem) : 0;
}
