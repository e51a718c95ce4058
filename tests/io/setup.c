#include "setup.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>

struct core_settings settings = {.timeout = 10 * NS_PER_S};
struct problem problem;
_Atomic int losses;

static void count_loss(G_GNUC_UNUSED void *unused)
{
    losses++;
}

struct backing *backing_for(const char *folder)
{
    return backing_new(text("%s/%s", rig.top, folder), &settings, count_loss, NULL);
}

struct backing *connected(const char *folder)
{
    struct backing *backing = backing_for(folder);
    assert_ok(backing_connect(backing, NULL, &problem));
    return backing;
}

struct backing_file *opened(struct backing *backing, const char *path, int flags)
{
    struct backing_file *file = NULL;
    assert_ok(backing_open(backing, path, flags, 0666, &file));
    return file;
}

void plug_new_disk(const char *format, const char *driver)
{
    need_root();
    if (sh_status("truncate -s 8M disk; %s disk; mount -t %s -o loop disk back", format, driver))
        skip_test(text("no %s on a loop device", driver));
}

void refuse_system_call(int call, int error)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {G_N_ELEMENTS(steps), steps};
    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
        skip_test("no seccomp");
}

unsigned count_own(const char *folder)
{
    return list_names(text("/proc/self/%s", folder))->len;
}
