/* io/device.h, in memory. */
#include <errno.h>
#include <string.h>

#include "image.h"
#include "machine.h"

/* A counted box. */
struct drive {
    char *path;
    struct image image;
    bool is_block, name_synced;
};

struct device {
    struct handle handle;
    struct drive *drive;
    unsigned flags;
};

static GList *drives;

static void clear_drive(void *argument)
{
    struct drive *drive = argument;
    g_free(drive->path);
    image_clear(&drive->image);
}

static void release_drive(void *drive)
{
    g_rc_box_release_full(drive, clear_drive);
}

static struct drive *find_drive(const char *path)
{
    g_autofree char *canonical = g_canonicalize_filename(path, "/");
    for (const GList *each = drives; each; each = each->next)
        if (strcmp(((struct drive *)each->data)->path, canonical) == 0)
            return each->data;
    return NULL;
}

static struct drive *existing_drive(const char *path)
{
    struct drive *drive = find_drive(path);
    if (!drive)
        g_error("there is no simulated drive %s", path);
    return drive;
}

static struct drive *add_drive(const char *path)
{
    struct drive *drive = g_rc_box_new0(struct drive);
    drive->path = g_canonicalize_filename(path, "/");
    image_init(&drive->image);
    drives = g_list_append(drives, drive);
    return drive;
}

static void remove_drive(struct drive *drive)
{
    drives = g_list_remove(drives, drive);
    release_drive(drive);
}

void drives_reset(void)
{
    g_clear_list(&drives, release_drive);
}

void drives_lose_power(void)
{
    for (GList *each = drives, *next; each; each = next) {
        struct drive *drive = each->data;
        next = each->next;
        if (!drive->name_synced && machine_random(2)) {
            remove_drive(drive);
        } else {
            drive->name_synced = true;
            image_lose_power(&drive->image, LOSS_OF_A_DRIVE);
        }
    }
}

int device_open(const char *path, unsigned flags, struct device **device)
{
    MACHINE_LOCKED();
    int error = machine_admit(NULL, SIM_DRIVE_READ, 0);
    if (error)
        return error;
    struct drive *drive = find_drive(path);
    if (!drive && !(flags & DEVICE_CREATE))
        return -ENOENT;
    *device = g_new(struct device, 1);
    **device = (struct device){machine_open_handle(),
                               g_rc_box_acquire(drive ? drive : add_drive(path)), flags};
    return 0;
}

void device_close(struct device *device)
{
    if (!device)
        return;
    MACHINE_LOCKED();
    release_drive(device->drive);
    machine_close_handle();
    g_free(device);
}

static void check_alignment(const struct device *device, const void *data, size_t length,
                            uint64_t offset)
{
    if (device->flags & DEVICE_DIRECT && ((uintptr_t)data | length | offset) % SECTOR)
        g_error("unaligned direct I/O on %s: %zu bytes at %" G_GUINT64_FORMAT ", buffer %p",
                device->drive->path, length, offset, data);
}

int device_read(struct device *device, void *data, size_t length, uint64_t offset)
{
    check_alignment(device, data, length, offset);
    MACHINE_LOCKED();
    int error = machine_admit(&device->handle, SIM_DRIVE_READ, length);
    if (!error)
        image_read(&device->drive->image, data, length, offset);
    return error;
}

int device_write(struct device *device, const void *data, size_t length, uint64_t offset)
{
    check_alignment(device, data, length, offset);
    MACHINE_LOCKED();
    struct drive *drive = device->drive;
    int error = machine_admit(&device->handle, SIM_DRIVE_WRITE, length);
    if (error)
        return error;
    if (device->flags & DEVICE_READ_ONLY)
        return -EBADF;
    if (drive->is_block && offset + length > drive->image.size)
        return -ENOSPC;
    image_write(&drive->image, data, length, offset);
    return 0;
}

static int run_batch(struct device *device, bool writing, struct transfer *transfers, size_t count)
{
    int error = 0;
    for (size_t i = 0; i < count; i++) {
        struct transfer *each = &transfers[i];
        each->result = writing ? device_write(device, each->data, each->length, each->offset)
                               : device_read(device, each->data, each->length, each->offset);
        if (!error)
            error = each->result;
    }
    return error;
}

int device_read_batch(struct device *device, struct transfer *transfers, size_t count)
{
    return run_batch(device, false, transfers, count);
}

int device_write_batch(struct device *device, struct transfer *transfers, size_t count)
{
    return run_batch(device, true, transfers, count);
}

int device_write_while(struct device *device, struct transfer *transfers, size_t count,
                       const struct meanwhile *meanwhile)
{
    meanwhile->run(meanwhile->argument);
    return device_write_batch(device, transfers, count);
}

int device_sync(struct device *device)
{
    MACHINE_LOCKED();
    int error = machine_admit(&device->handle, SIM_DRIVE_SYNC, 0);
    if (!error && !machine_ignores_sync(SIM_DRIVE_SYNC, device->drive->path))
        image_sync(&device->drive->image);
    return error;
}

int device_size(struct device *device, uint64_t *bytes)
{
    MACHINE_LOCKED();
    int error = machine_admit(&device->handle, SIM_DRIVE_READ, 0);
    if (!error)
        *bytes = device->drive->image.size;
    return error;
}

int device_truncate(struct device *device, uint64_t bytes)
{
    MACHINE_LOCKED();
    struct drive *drive = device->drive;
    int error = machine_admit(&device->handle, SIM_DRIVE_RESIZE, 0);
    if (error)
        return error;
    if (drive->is_block)
        return bytes > drive->image.size ? -ENOSPC : 0;
    if (device->flags & DEVICE_READ_ONLY)
        return -EINVAL;
    image_resize(&drive->image, bytes);
    return 0;
}

/* These drives are files. */
void device_discard(G_GNUC_UNUSED struct device *device, G_GNUC_UNUSED uint64_t offset,
                    G_GNUC_UNUSED uint64_t length)
{
}

int device_reserve(struct device *device, uint64_t bytes)
{
    return device_truncate(device, bytes);
}

/* These drives have no end of room. */
int device_set_aside(G_GNUC_UNUSED struct device *device, G_GNUC_UNUSED uint64_t bytes)
{
    return 0;
}

void device_folder_in_place(G_GNUC_UNUSED const char *path)
{
}

int device_sync_folder(const char *path)
{
    g_autofree char *folder = g_canonicalize_filename(path, "/");
    MACHINE_LOCKED();
    int error = machine_admit(NULL, SIM_FOLDER_SYNC, 0);
    if (error || machine_ignores_sync(SIM_FOLDER_SYNC, folder))
        return error;
    for (const GList *each = drives; each; each = each->next) {
        struct drive *drive = each->data;
        g_autofree char *parent = g_path_get_dirname(drive->path);
        drive->name_synced |= strcmp(parent, folder) == 0;
    }
    return 0;
}

int64_t sim_drive_size(const char *path)
{
    MACHINE_LOCKED();
    const struct drive *drive = find_drive(path);
    return drive ? (int64_t)drive->image.size : -1;
}

void sim_drive_peek(const char *path, void *data, size_t length, uint64_t offset)
{
    MACHINE_LOCKED();
    image_read(&existing_drive(path)->image, data, length, offset);
}

void sim_drive_poke(const char *path, const void *data, size_t length, uint64_t offset)
{
    MACHINE_LOCKED();
    struct image *image = &existing_drive(path)->image;
    image_write(image, data, length, offset);
    image_sync(image);
}

void sim_drive_remove(const char *path)
{
    MACHINE_LOCKED();
    remove_drive(existing_drive(path));
}

void sim_add_block_device(const char *path, uint64_t size)
{
    MACHINE_LOCKED();
    g_assert_null(find_drive(path));
    struct drive *drive = add_drive(path);
    drive->is_block = drive->name_synced = true;
    drive->image.size = size;
}
