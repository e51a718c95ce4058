/* The power switch, the planned faults and the counts. */
#include "machine.h"

#include <errno.h>

#include "base/checksum.h"

enum { KINDS = 11 };
G_STATIC_ASSERT(SIM_ANY == (1 << KINDS) - 1);

enum state { RUNNING, KILLED, POWERLESS };

struct countdown {
    unsigned kinds;
    uint64_t left;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct machine {
    enum state state;
    unsigned boot, handles;
    uint64_t random;

    struct countdown stop;
    enum state stop_state;

    struct countdown fault;
    enum sim_span fault_span;
    int fault_error;
    uint64_t faults;

    unsigned ignored_syncs;
    char *ignored_suffix;

    uint64_t counts[KINDS], bytes[KINDS];
} machine;

int machine_lock(void)
{
    return pthread_mutex_lock(&lock);
}

void machine_unlock(G_GNUC_UNUSED const int *held)
{
    pthread_mutex_unlock(&lock);
}

uint32_t machine_random(uint32_t limit)
{
    return scramble(++machine.random) % limit;
}

struct handle machine_open_handle(void)
{
    machine.handles++;
    return (struct handle){machine.boot};
}

void machine_close_handle(void)
{
    machine.handles--;
}

static bool runs_out(struct countdown *countdown, enum sim_io kind)
{
    return countdown->kinds & kind && countdown->left && --countdown->left == 0;
}

int machine_admit(const struct handle *handle, enum sim_io kind, size_t bytes)
{
    if (machine.state != RUNNING || (handle && handle->boot != machine.boot))
        return -EIO;
    machine.counts[__builtin_ctz(kind)]++;
    machine.bytes[__builtin_ctz(kind)] += bytes;

    if (runs_out(&machine.stop, kind)) {
        machine.state = machine.stop_state;
        return -EIO;
    }
    if (!runs_out(&machine.fault, kind))
        return 0;
    machine.fault.left = machine.fault_span == SIM_FROM_THEN_ON;
    machine.faults++;
    return machine.fault_error;
}

bool machine_ignores_sync(enum sim_io kind, const char *path)
{
    return machine.ignored_syncs & kind &&
           (!machine.ignored_suffix || g_str_has_suffix(path, machine.ignored_suffix));
}

void sim_reset(uint32_t seed)
{
    MACHINE_LOCKED();
    if (machine.handles)
        g_error("%u simulated devices, backings or files were left open", machine.handles);
    drives_reset();
    volumes_reset();
    g_free(machine.ignored_suffix);
    machine = (struct machine){.random = (uint64_t)seed << 32};
}

static void plan_stop(enum state state, unsigned kinds, uint64_t n)
{
    MACHINE_LOCKED();
    machine.stop = (struct countdown){kinds, n};
    machine.stop_state = state;
}

static void stop_now(enum state state)
{
    MACHINE_LOCKED();
    machine.state = MAX(machine.state, state);
}

void sim_cut_at(unsigned kinds, uint64_t n)
{
    plan_stop(POWERLESS, kinds, n);
}

void sim_cut(void)
{
    stop_now(POWERLESS);
}

void sim_kill_at(unsigned kinds, uint64_t n)
{
    plan_stop(KILLED, kinds, n);
}

void sim_kill(void)
{
    stop_now(KILLED);
}

bool sim_is_running(void)
{
    MACHINE_LOCKED();
    return machine.state == RUNNING;
}

void sim_power_on(void)
{
    MACHINE_LOCKED();
    if (machine.state == POWERLESS) {
        drives_lose_power();
        volumes_lose_power();
    }
    machine.boot += machine.state != RUNNING;
    machine.state = RUNNING;
    machine.stop.left = 0;
}

void sim_fail_at(unsigned kinds, uint64_t n, enum sim_span span, int error)
{
    MACHINE_LOCKED();
    g_assert_cmpint(error, <, 0);
    machine.fault = (struct countdown){kinds, n};
    machine.fault_span = span;
    machine.fault_error = error;
    machine.faults = 0;
}

void sim_stop_failing(void)
{
    MACHINE_LOCKED();
    machine.fault.left = 0;
}

uint64_t sim_faults(void)
{
    MACHINE_LOCKED();
    return machine.faults;
}

void sim_ignore_syncs(unsigned kinds, const char *suffix)
{
    MACHINE_LOCKED();
    machine.ignored_syncs = kinds;
    g_free(machine.ignored_suffix);
    machine.ignored_suffix = g_strdup(suffix);
}

static uint64_t total(const uint64_t by_kind[KINDS], unsigned kinds)
{
    MACHINE_LOCKED();
    uint64_t sum = 0;
    for (unsigned i = 0; i < KINDS; i++)
        if (kinds & 1U << i)
            sum += by_kind[i];
    return sum;
}

uint64_t sim_count(unsigned kinds)
{
    return total(machine.counts, kinds);
}

uint64_t sim_bytes(unsigned kinds)
{
    return total(machine.bytes, kinds);
}
