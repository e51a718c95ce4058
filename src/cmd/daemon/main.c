/* xcachefs: checks a mount's arguments, and then either locks the cache and becomes its daemon, or
 * joins the daemon that has the cache already. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "cache/cache.h"
#include "cache/common/types.h"
#include "cmd/common/class_path.h"
#include "cmd/common/output.h"
#include "cmd/daemon/lifecycle.h"
#include "cmd/daemon/setup/cache_optional.h"
#include "cmd/daemon/setup/class_loader.h"
#include "cmd/daemon/setup/join_client.h"
#include "cmd/daemon/setup/preflight.h"
#include "cmd/daemon/setup/sizing.h"
#include "cmd/options/remembered.h"
#include "fs/fuse/notify_helper.h"

#define RETRY_INTERVAL (20 * NS_PER_MS)
#define QUIET_WAIT NS_PER_S
/* How long to wait for a process that holds the cache's lock but does not listen. It may be about
 * to open its socket, or be exiting. */
#define SILENCE_TIMEOUT (5 * NS_PER_S)

enum { JOINED = 1, MALLOC_ARENAS = 2 };

static int refuse_backing(const struct mount_args *args, struct problem *problem)
{
    *problem = args->backing_problem;
    return -ENOENT;
}

static int check_troubled_backing(const struct cache_folder *folder, const struct mount_args *args,
                                  struct problem *problem)
{
    struct core_settings settings = DEFAULT_CORE_SETTINGS;
    struct cache *cache;
    if (!args->options.text[OPTION_OFFLINE] && !cache_open(folder->path, NULL, &cache, problem)) {
        remembered_apply(cache, SCOPE_CORE, args->backing, &settings);
        cache_close(cache);
    }
    options_apply(&args->options, SCOPE_CORE, &settings);
    return settings.offline ? 0 : refuse_backing(args, problem);
}

/* Works out the cache's `geometry`, without changing anything on disk. The folder is locked, or
 * does not exist. */
static int plan_cache(const struct cache_folder *folder, const struct mount_args *args,
                      struct geometry *geometry, struct problem *problem)
{
    bool troubled = *args->backing_problem.text;
    g_free(geometry->slab);
    *geometry = (struct geometry){0};
    int error = folder->fd < 0 ? -ENOENT : cache_peek(folder->path, geometry, problem);
    if (error == -ENOENT) {
        *geometry = (struct geometry){0};
        error =
            troubled ? refuse_backing(args, problem) : cache_folder_check_contents(folder, problem);
    } else if (!error && troubled) {
        error = check_troubled_backing(folder, args, problem);
    }
    return error ?: sizing_choose(folder, &args->options, geometry, problem);
}

/* Returns 0 with the folder locked, JOINED if a running daemon took the mount, or a negative errno.
 * -EAGAIN and -ESRCH, from join_ask(), are worth another try. */
static int try_to_claim(struct cache_folder *folder, const struct mount_args *args,
                        struct geometry *geometry, struct problem *problem)
{
    int error = cache_folder_open(folder, args->options.text[OPTION_CACHE], problem);
    if (!error && folder->fd < 0)
        error = plan_cache(folder, args, geometry, problem) ?: cache_folder_make(folder, problem);
    error = error ?: cache_folder_lock(folder, problem);
    if (error == -EWOULDBLOCK)
        return join_ask(folder, args, problem) ?: JOINED;
    error = error ?: plan_cache(folder, args, geometry, problem);
    if (error)
        cache_folder_restore(folder);
    return error;
}

static int claim(struct cache_folder *folder, const struct mount_args *args,
                 struct geometry *geometry, struct problem *problem)
{
    int64_t last_answer = clock_now(), tell_at = last_answer + QUIET_WAIT;
    for (;;) {
        int result = try_to_claim(folder, args, geometry, problem);
        if (result != -EAGAIN && result != -ESRCH)
            return result;
        cache_folder_close(folder);
        if (result == -EAGAIN)
            last_answer = clock_now();
        if (result == -EAGAIN && last_answer > tell_at) {
            log_info("%s", problem->text);
            tell_at = NEVER;
        }
        if (clock_now() - last_answer > SILENCE_TIMEOUT)
            return problem_set(problem, -EBUSY,
                               "the cache %s is in use by a process that does not answer; end it "
                               "(`lslocks` names it), or name another cache",
                               folder->path);
        clock_sleep(tell_at == NEVER ? 5 * RETRY_INTERVAL : RETRY_INTERVAL);
    }
}

/* As claim(), but succeeds with the folder closed if `cache_optional` lets the mount go on without
 * its cache. */
static int claim_unless_missing(struct cache_folder *folder, struct mount_args *args,
                                struct geometry *geometry, struct problem *problem)
{
    folder->path = args->options.text[OPTION_CACHE];
    int result = *args->cache_problem.text ? 0 : claim(folder, args, geometry, problem);
    if (!cache_optional_applies(args, result))
        return result;
    args->cache_problem = *problem;
    cache_folder_close(folder);
    return 0;
}

static bool stay_in_foreground(void *unused)
{
    (void)unused;
    return true;
}

/* Detaches from the caller's terminal or pipes, and then tells the waiting parent, through the pipe
 * in `argument`, that the mount is ready. False if the parent is gone. */
static bool daemonize(void *argument)
{
    int *ready = argument;
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    /* setsid() comes only after the mount, since autofs lets only the automounter's process group
     * reach the mountpoint. */
    setsid();
    log_to_syslog();
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(nothing, fd);
    close(nothing);
    bool heard = write(*ready, "", 1) == 1;
    close(*ready);
    return heard;
}

static int run_in_background(struct cache_folder *folder, const struct geometry *geometry,
                             const struct mount_args *args)
{
    int ready[2];
    pid_t child = pipe2(ready, O_CLOEXEC) ? -1 : fork();
    if (child < 0) {
        log_error("cannot start the daemon: %s; check `ulimit -u`", g_strerror(errno));
        cache_folder_restore(folder);
        return EXIT_FAILURE;
    }
    if (child == 0) {
        close(ready[0]);
        return daemon_run(folder, geometry, args, daemonize, &ready[1]);
    }
    char sign;
    int status = 0;
    close(ready[1]);
    if (read(ready[0], &sign, 1) == 1)
        return EXIT_SUCCESS;
    if (waitpid(child, &status, 0) == child && WIFSIGNALED(status))
        log_error("the daemon ended while starting: %s", g_strsignal(WTERMSIG(status)));
    return EXIT_FAILURE;
}

static void prepare_process(bool foreground)
{
    /* A daemon must not keep its caller's descriptors, nor have a cache file become its stderr. */
    if (!foreground)
        closefrom(STDERR_FILENO + 1);
    int spare;
    while ((spare = open("/dev/null", O_RDWR)) >= 0 && spare <= STDERR_FILENO)
        continue;
    if (spare >= 0)
        close(spare);

    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    umask(S_IRWXG | S_IRWXO);
    mallopt(M_ARENA_MAX, MALLOC_ARENAS);
}

static int run_mount(struct mount_args *args)
{
    struct problem problem;
    struct cache_folder folder = {.fd = -1};
    struct geometry geometry = {0};
    prepare_process(args->foreground);
    int result = preflight_run(args, &problem);
    if (!result)
        class_path_locate(&args->options, args->mountpoint);
    result = result ?: class_loader_check(args, &problem);
    if (!result && chdir("/"))
        result = problem_set(&problem, -errno, "cannot enter /: %s", g_strerror(errno));
    result = result ?: claim_unless_missing(&folder, args, &geometry, &problem);

    int status = result < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
    if (result < 0) {
        log_error("%s", problem.text);
    } else if (result != JOINED) {
        if (args->cache_is_remote)
            log_warning("the cache %s is on a network or FUSE filesystem; a local disk is faster "
                        "and safer",
                        folder.path);
        status = args->foreground ? daemon_run(&folder, &geometry, args, stay_in_foreground, NULL)
                                  : run_in_background(&folder, &geometry, args);
    }
    cache_folder_close(&folder);
    g_free(geometry.slab);
    return status;
}

int main(int count, char **arguments)
{
    if (g_strcmp0(*arguments, NOTIFY_HELPER_NAME) == 0)
        return notify_helper_main();

    struct mount_args args = {0};
    struct problem problem;
    g_autoptr(GString) out = g_string_new(NULL);
    int status = EXIT_USAGE;
    if (arguments_parse(arguments + MIN(count, 1), &args, &problem)) {
        log_error("%s", problem.text);
    } else if (args.help) {
        arguments_describe(out);
        status = output_print(out->str);
    } else if (args.version) {
        status = output_print("xcachefs " XCACHEFS_VERSION "\n");
    } else {
        status = run_mount(&args);
    }
    mount_args_clear(&args);
    return status;
}
