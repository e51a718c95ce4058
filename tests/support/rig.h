/*
 * Tests on real mounts.
 *
 *     store (the truth) -> slowfs -> back (the backing) -> xcachefs -> mnt
 *
 * Each test is a process of its own, in a fresh folder that holds those three and `cache`, so paths
 * are relative and nothing needs to be freed or closed. As root it has its own mount namespace too.
 * A mount that is left at the end is unmounted, and its daemon must exit with 0. However the test
 * ends, its processes, mounts and files go. RIG_KEEP=1 keeps the files of a test that failed.
 */
#pragma once

#include "base/clock.h"
#include "base/size.h"
#include "files.h"
#include "link.h"
#include "shell.h"
#include "supervisor.h"

#define EVERY_MODE "mode=wt", "mode=wb", "mode=wa", "mode=wo", "mode=wi", "mode=pt"
#define EVERY_COHERENCE "coherence=cto", "coherence=timed", "coherence=exclusive"
/* Dirty data stays dirty until something asks for it. */
#define LAZY "mode=wb,cleaning=nop"
/* The two ends of the range: the defaults, and the most that can be kept back and trusted. */
#define BOTH_EXTREMES "mode=wt", LAZY ",coherence=exclusive"

/* A slowfs. */
struct drive {
    const char *source, *mountpoint;
    struct panel *panel;
    pid_t pid;
};

struct rig {
    const char *top;    /* the test's folder */
    struct drive back;  /* plugged in by the first rig_mount() */
    struct panel *link; /* its panel */
    pid_t daemon;       /* 0 while there is none */
};

extern struct rig rig;

/* `environment` is "" or assignments for a shell. The panel starts at zero. */
void drive_plug(struct drive *drive, const char *environment);
/* Leaves an empty directory. */
void drive_unplug(struct drive *drive);
void link_reset_counters(void);

/* Mounts `back` on `mnt`. The size is 64M unless the options say otherwise. */
void rig_mount(const char *options);
/* Mounts `store` itself: no counters, but all that a local filesystem can do. */
void rig_mount_direct(const char *options);
/* Runs a foreground xcachefs that mounts on `mnt`. */
void rig_mount_command(const char *command);
/* Repeats the last mount. */
void rig_mount_again(void);
/* Unmounts without the helper, and expects the daemon to exit with 0. */
void rig_unmount(void);
/* The same, but returns the exit status. */
int rig_unmount_status(void);
/* Waits for a daemon that was told to end in another way, and returns its exit status. */
int rig_wait(void);
void rig_remount(void);
void rig_kill(void);

/* For a test with other users, to whom the build folder may be closed. It needs root. */
void share_programs(void);

/* What xcachefs says when it turns `arguments` down, as it must: in one line, mounting nothing. */
const char *rig_refusal(const char *arguments);

/* One key of what `xcachectl ARGUMENTS` prints as JSON. */
const char *ctl_text(const char *arguments, const char *key);
/* One key of the mount's statistics. */
uint64_t stats_number(const char *key);
const char *stats_text(const char *key);
/* One key of the status of a file or folder under `mnt`. */
const char *status_text(const char *name, const char *key);
uint64_t cached_bytes(const char *name);

/* Flips one bit in a cache's copy of the third sector of some noise. */
void rot(const char *folder, uint64_t seed);

/* Reads a file or tree under `mnt` past the kernel's pages. Returns the bytes that crossed the
 * link. */
uint64_t fetched_unchecked(const char *name);
/* The same, and it must equal its original in `store`. */
uint64_t fetched(const char *name);

/* Before a mount. Meson has malloc fill all that it hands out, so unused pages would count too. */
static inline void keep_memory_figures_true(void)
{
    g_unsetenv("MALLOC_PERTURB_");
}

/* A number from the daemon's /proc/PID/`file`, such as "VmHWM" in "status". */
uint64_t daemon_figure(const char *file, const char *key);
unsigned daemon_descriptors(void);

/* For the supervisor: before and after the test's body. */
void rig_begin(const char *top);
void rig_end(void);
