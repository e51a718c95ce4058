/*
 * Drives and backings in memory, which lose what was not synced when the power is cut. Link `sim`
 * in place of `io`, and io/device.h and io/backing.h lead here. A crash test goes:
 *
 *     sim_reset(seed);
 *     sim_put("/nas", "file", data, size);    // set the scene
 *     sim_cut_at(SIM_ANY, n);
 *     ... open the cache and work, until sim_is_running() is false ...
 *     ... close the cache: every call fails with -EIO and changes nothing ...
 *     sim_power_on();                         // the losses happen here
 *     ... open the cache again, and compare with sim_get() ...
 *
 * Any thread may call anything. The same seed and the same order of calls give the same losses.
 * Whatever does not go through the two headers (SQLite's files, say) is not simulated.
 *
 * A drive is known by its path, which need not exist. At a cut:
 *   - Each 4K block of each unsynced write lands, vanishes, lands in some of its 512-byte pieces,
 *     or now and then turns to garbage. Bytes that were not being written are never harmed.
 *   - Each unsynced change of size lands or not, whatever became of the data.
 *   - A drive may vanish, synced or not, until device_sync_folder() has been called on its folder.
 *   - device_sync() covers that drive alone.
 * I/O on a DEVICE_DIRECT drive aborts the test unless buffer, length and offset are aligned.
 *
 * A backing is known by its path too, and starts as an empty directory. At a cut:
 *   - Each 4K sector of a file holds any version that it had since backing_sync(). So do the size,
 *     and the pair of mtime and ctime, each regardless of the others: new data may come with the
 *     old mtime, and a new size with zeros.
 *   - But if a truncation is lost, so is all data written to that file after it.
 *   - Name changes are lost from the newest backwards, each one whole. backing_sync_directory()
 *     saves all up to the last that touched that directory. backing_sync() saves no name.
 *   - Modes, owners and extended attributes are never lost.
 * A freed inode number goes to the next new file. Stamps come from a clock that starts in 2001 and
 * gains a millisecond with each change. New files get the caller's ids and umask, but permissions
 * are not enforced. quirks.h makes it behave less like ext4.
 *
 * How much is lost differs by file and by cut, from nothing to everything.
 */
#pragma once

#include <glib.h>

#include "io/backing.h"
#include "io/device.h"
#include "quirks.h"

enum { SIM_FIRST_SECOND = 1000000000 }; /* of a backing's clock */

/* Kinds of I/O, to be or-ed together. Each call is one I/O, and so is each transfer of a batch. */
enum sim_io {
    SIM_DRIVE_READ = 1 << 0, /* opening and asking the size too */
    SIM_DRIVE_WRITE = 1 << 1,
    SIM_DRIVE_RESIZE = 1 << 2,
    SIM_DRIVE_SYNC = 1 << 3,
    SIM_FOLDER_SYNC = 1 << 4,
    SIM_BACKING_LOOK = 1 << 5, /* connect, probe, stat, list, plain open, seek, flush and so on */
    SIM_BACKING_READ = 1 << 6,
    SIM_BACKING_WRITE = 1 << 7,
    SIM_BACKING_CHANGE = 1 << 8, /* of names, attributes or size; open with O_CREAT or O_TRUNC */
    SIM_BACKING_SYNC = 1 << 9,
    SIM_DIRECTORY_SYNC = 1 << 10,

    SIM_DRIVE = SIM_BACKING_LOOK - 1,
    SIM_ANY = SIM_DIRECTORY_SYNC * 2 - 1,
    SIM_BACKING = SIM_ANY & ~SIM_DRIVE,
    /* A cut at any other I/O leaves the same on disk as one at the next of these. */
    SIM_CHANGES = SIM_ANY & ~(SIM_DRIVE_READ | SIM_BACKING_LOOK | SIM_BACKING_READ),
};

/* Forgets all drives, backings, plans and counts, and turns the power on. Call it first. Aborts if
 * a device, a backing or a file is still open. */
void sim_reset(uint32_t seed);

/* ---- Stopping. `n` counts I/Os of the given kinds from now: 1 is the next, and 0 is none. ---- */

/* The nth I/O and all after it fail with -EIO and change nothing. Replaces an earlier plan. */
void sim_cut_at(unsigned kinds, uint64_t n);
void sim_cut(void);
/* The same, but nothing is lost: what was unsynced stays so, for a later cut to take. */
void sim_kill_at(unsigned kinds, uint64_t n);
void sim_kill(void);

/* If it is still true after a call has returned, that call was not hit by the stop. */
bool sim_is_running(void);
/* Deals out the losses of a cut, and drops a planned stop that has not come. After a stop, whatever
 * was open before it goes on failing, and can only be closed. */
void sim_power_on(void);

/* ---- Faults ---- */

enum sim_span { SIM_ONCE, SIM_FROM_THEN_ON };

/* The nth I/O of these kinds changes nothing and gives `error`, a negative errno. Replaces an
 * earlier plan, and outlasts sim_power_on(). */
void sim_fail_at(unsigned kinds, uint64_t n, enum sim_span span, int error);
void sim_stop_failing(void);
/* How many I/Os have failed since sim_fail_at(). With 0, a loop over `n` has reached its end. */
uint64_t sim_faults(void);

/* Syncs of these kinds succeed and do nothing; 0 for none. With a `suffix`, only on the drives,
 * folders or backings whose path ends so. */
void sim_ignore_syncs(unsigned kinds, const char *suffix);

/* While a backing is unplugged its calls give -ENOTCONN, or with `offline` make it unreachable. */
void sim_unplug(const char *backing, bool unplugged);

/* ---- Counts since sim_reset(), of the I/Os tried while the power was on ---- */

uint64_t sim_count(unsigned kinds);
/* The bytes that the reads and writes among them asked for. */
uint64_t sim_bytes(unsigned kinds);

/* ---- Direct access: uncounted, untouched by faults and stops, and durable at once ---- */

/* A way into a backing for someone else, to use with all of io/backing.h, and to backing_free().
 * A change syncs that file, and a name change makes the name changes before it durable too. */
struct backing *sim_outsider(const char *backing);
/* Sets a file's contents, in place if it exists. Makes missing parents. */
void sim_put(const char *backing, const char *path, const void *data, size_t size);
/* A file's contents, or NULL if there is no such file. */
GBytes *sim_get(const char *backing, const char *path);
/* Unlike an inode number, no other file of the backing ever has it. 0 if the path leads nowhere. */
uint64_t sim_serial(const char *backing, const char *path);

/* A drive's size, or -1 if there is none. */
int64_t sim_drive_size(const char *path);
/* These two take any alignment. The drive must exist, and a poke syncs all of it. */
void sim_drive_peek(const char *path, void *data, size_t length, uint64_t offset);
void sim_drive_poke(const char *path, const void *data, size_t length, uint64_t offset);
/* As unlink(): those who have it open keep it. */
void sim_drive_remove(const char *path);
/* Adds a drive of a fixed size. */
void sim_add_block_device(const char *path, uint64_t size);
