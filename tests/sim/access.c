/* A simulated backing's life, and the way of each call to it. */
#include "access.h"

#include <string.h>
#include <unistd.h>

#include "io/syscall.h"

static _Thread_local struct caller *acting;

struct caller *backing_act_as(struct caller *caller)
{
    struct caller *former = acting;
    acting = caller;
    return former;
}

void backing_current_caller(struct caller *copy)
{
    *copy = acting ? *acting : (struct caller){.uid = geteuid(), .gid = getegid()};
    copy->group_count = MAX(copy->group_count, 0);
}

struct backing *backing_new(const char *path, const struct core_settings *settings,
                            void (*on_lost)(void *argument), void *argument)
{
    MACHINE_LOCKED();
    struct backing *backing = g_rc_box_new(struct backing);
    *backing = (struct backing){.handle = machine_open_handle(),
                                .volume = volume_at(path),
                                .settings = settings,
                                .on_lost = on_lost,
                                .argument = argument,
                                .reachable = !settings};
    return backing;
}

struct backing *sim_outsider(const char *backing)
{
    return backing_new(backing, NULL, NULL, NULL);
}

static void clear_backing(void *backing)
{
    g_free(((struct backing *)backing)->identity);
    machine_close_handle();
}

void backing_free(struct backing *backing)
{
    MACHINE_LOCKED();
    if (backing)
        g_rc_box_release_full(backing, clear_backing);
}

void sim_unplug(const char *backing, bool unplugged)
{
    MACHINE_LOCKED();
    volume_at(backing)->unplugged = unplugged;
}

static int cross_link(struct backing *backing, enum sim_io kind, size_t bytes)
{
    int error = machine_admit(&backing->handle, kind, bytes);
    return !error && backing->volume->unplugged ? -ENOTCONN : error;
}

static int reach(struct backing *backing)
{
    int error = cross_link(backing, SIM_BACKING_LOOK, 0);
    if (error)
        return error;
    g_autofree char *found = g_strconcat("type=sim source=", backing->volume->path, NULL);
    if (!backing->identity)
        backing->identity = g_strdup(found);
    if (strcmp(backing->identity, found) != 0)
        return -EXDEV;
    backing->reachable = true;
    backing->incarnation = 1;
    return 0;
}

int backing_connect(struct backing *backing, const char *known, struct problem *problem)
{
    MACHINE_LOCKED();
    g_free(backing->identity);
    backing->identity = g_strdup(known);
    backing->reachable = false;
    int error = reach(backing);
    if (error)
        return problem_set(problem, error, "cannot open the backing directory %s: %s",
                           backing->volume->path, g_strerror(-error));
    return 0;
}

int backing_probe(struct backing *backing)
{
    MACHINE_LOCKED();
    return backing->reachable || (backing->identity && reach(backing) == 0) ? 0 : -EHOSTDOWN;
}

char *backing_identity(struct backing *backing)
{
    MACHINE_LOCKED();
    return g_strdup(backing->identity);
}

bool backing_reachable(struct backing *backing)
{
    MACHINE_LOCKED();
    return backing->reachable;
}

unsigned backing_incarnation(struct backing *backing)
{
    MACHINE_LOCKED();
    return backing->incarnation;
}

static int admit(struct access *access, size_t bytes)
{
    struct backing *backing = access->backing;
    if (!backing->settings)
        return 0;
    if (!backing->reachable)
        return -EHOSTDOWN;
    int error = cross_link(backing, access->kind, bytes);
    if (!backing->settings->offline || !is_network_error(error))
        return error;
    backing->reachable = false;
    access->lost = true;
    return -EHOSTDOWN;
}

struct access access_begin(struct backing *backing, struct place place, enum presence presence,
                           enum sim_io kind, size_t bytes)
{
    machine_lock();
    struct access access = {.backing = backing, .place = place, .kind = kind};
    access.error = admit(&access, bytes);
    if (access.error)
        return access;

    if (backing->settings)
        client_catch_up(backing->volume);
    if (place.file)
        access.spot.node = place.file->node;
    else
        access.error = volume_find(backing->volume, place.path, &access.spot);
    if (!access.error && presence == MUST_EXIST && !access.spot.node)
        access.error = -ENOENT;
    if (!access.error && presence == MUST_BE_FREE && access.spot.node)
        access.error = -EEXIST;
    return access;
}

static void note_change(const struct access *access)
{
    struct backing_file *file = access->place.file;

    if (file)
        alias_expire(file->alias);
    else
        client_expire(access->backing->volume, access->place.path);
}

void access_end(struct access *access)
{
    struct backing *backing = access->backing;
    bool by_outsider = !backing->settings;

    if (by_outsider && !access->error && access->spot.node && access->kind & SIM_CHANGES)
        vnode_sync(access->spot.node);
    if (!by_outsider && !access->error && access->kind & (SIM_BACKING_WRITE | SIM_BACKING_CHANGE))
        note_change(access);
    if (volume_end_transaction(backing->volume) && by_outsider)
        volume_sync_names(backing->volume, NULL);
    machine_unlock(NULL);
    if (access->lost && backing->on_lost)
        backing->on_lost(backing->argument);
}

bool access_syncs(const struct access *access)
{
    return !access->error && !machine_ignores_sync(access->kind, access->backing->volume->path);
}

struct alias *access_alias(const struct access *access)
{
    struct place place = access->place;

    if (!access->backing->settings)
        return NULL;
    return place.file ? place.file->alias : client_alias(access->spot.node, place.path);
}

struct backing_file *access_open(const struct access *access, int flags)
{
    struct backing_file *file = g_new(struct backing_file, 1);
    *file = (struct backing_file){.users = 1,
                                  .backing = g_rc_box_acquire(access->backing),
                                  .node = access->spot.node,
                                  .alias = alias_hold(access_alias(access)),
                                  .flags = flags};
    client_stat(file->node, file->alias, false);
    vnode_open(file->node);
    return file;
}

struct backing_file *backing_file_ref(struct backing_file *file)
{
    file->users++;
    return file;
}

void backing_file_unref(struct backing_file *file)
{
    if (!file || --file->users)
        return;
    MACHINE_LOCKED();
    if (file->written && file->backing->settings)
        client_close_written(file->node);
    alias_release(file->alias);
    vnode_close(file->node);
    g_rc_box_release_full(file->backing, clear_backing);
    g_free(file);
}
