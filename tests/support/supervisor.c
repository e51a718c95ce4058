#include "supervisor.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#ifdef COVERAGE
#include <gcov.h>
#endif

#include "mounts.h"
#include "rig.h"

enum { TIME_LIMIT_SECONDS = 120, SKIPPED = 77, LOG_LINES = 60 };

struct test {
    char *name;
    void (*body)(const char *);
    const char *variant;
};

static GPtrArray *tests;
static sigset_t awaited;
static int interruption;

void declare_test(const char *name, void (*body)(const char *), const char *const variants[])
{
    if (!tests)
        tests = g_ptr_array_new();
    for (; *variants; variants++) {
        struct test *test = g_new(struct test, 1);
        *test = (struct test){g_build_path("/", name, *variants, NULL), body, *variants};
        g_ptr_array_add(tests, test);
    }
}

void skip_test(const char *reason)
{
    g_printerr("\n%s", reason);
    _exit(SKIPPED);
}

void need_root(void)
{
    if (geteuid() != 0)
        skip_test("needs root");
}

/* Keeps all that the programs write inside the test's folder, sanitizer reports included. */
static void set_environment(const char *top)
{
    must(mkdir("reports", 0));
    must(chmod("reports", 01777));
    must(mkdir("home", 0700));
    const char *reports = text("log_path=%s/reports/report:abort_on_error=1:halt_on_error=1", top);
    g_setenv("ASAN_OPTIONS", reports, TRUE);
    g_setenv("TSAN_OPTIONS", reports, TRUE);
    g_setenv("UBSAN_OPTIONS", text("%s:print_stacktrace=1", reports), TRUE);
    g_setenv("XDG_CACHE_HOME", text("%s/home/.cache", top), TRUE);
    g_setenv("LC_ALL", "C", TRUE);
    g_setenv("PWD", top, TRUE);
    g_setenv("PATH",
             text("%s/src/cmd:%s/tests/support:%s:/usr/sbin:/sbin", BUILD_DIR, BUILD_DIR,
                  g_getenv("PATH")),
             TRUE);
}

/* _exit() would lose the counts of a test that calls the code in src/ itself. */
static void save_coverage(void)
{
#ifdef COVERAGE
    __gcov_dump();
#endif
}

G_NORETURN static void run_body(const struct test *test, const char *top)
{
    must(sigprocmask(SIG_UNBLOCK, &awaited, NULL));
    must(prctl(PR_SET_PDEATHSIG, SIGKILL));
    must(chdir(top));
    umask(022);
    must(dup2(open_file("/dev/null", O_WRONLY), STDOUT_FILENO));
    must(dup2(open_file("log", O_WRONLY | O_CREAT | O_APPEND), STDERR_FILENO));
    g_log_set_default_handler(g_log_default_handler, NULL);
    if (geteuid() == 0 && !enter_private_mounts())
        g_error("cannot mount (%s); a container needs CAP_SYS_ADMIN", g_strerror(errno));
    if (access("/dev/fuse", R_OK | W_OK))
        g_error("cannot use /dev/fuse: %s", g_strerror(errno));
    set_environment(top);
    rig_begin(top);
    test->body(test->variant);
    rig_end();
    save_coverage();
    _exit(0);
}

static bool crashed(int status)
{
    int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    return signal == SIGSEGV || signal == SIGABRT || signal == SIGBUS || signal == SIGFPE;
}

/* Returns why the test failed, or NULL. Daemons in the background end as our children too. */
static const char *await(pid_t body, bool *skipped)
{
    int64_t deadline = clock_now() + TIME_LIMIT_SECONDS * NS_PER_S;
    while (clock_now() < deadline) {
        int status = 0;
        for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
            *skipped = ended == body && WIFEXITED(status) && WEXITSTATUS(status) == SKIPPED;
            if (ended == body)
                return status == 0 || *skipped ? NULL : "failed";
            if (crashed(status))
                return "a program in the background crashed";
        }
        int signal = sigtimedwait(&awaited, NULL, &(struct timespec){.tv_sec = 1});
        if (signal > 0 && signal != SIGCHLD) {
            interruption = signal;
            return "interrupted";
        }
    }
    return "ran out of time";
}

static pid_t parent_of(pid_t process)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/stat", process);
    g_autofree char *line = NULL;
    if (!g_file_get_contents(path, &line, NULL, NULL))
        return 0;
    const char *name_end = strrchr(line, ')');
    return name_end ? (pid_t)g_ascii_strtoll(name_end + strlen(") S "), NULL, 10) : 0;
}

/* Adds a descriptor of the process's mount namespace to `held`, by the namespace's name. */
static void hold_mounts_of(pid_t process, GHashTable *held)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/ns/mnt", process);
    g_autofree char *name = g_file_read_link(path, NULL);
    if (!name || g_hash_table_contains(held, name))
        return;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0)
        g_hash_table_insert(held, g_steal_pointer(&name), GINT_TO_POINTER(fd));
}

static void release_mounts(void *fd)
{
    close(GPOINTER_TO_INT(fd));
}

/* All at once, since one that waits for a mount cannot die before the mount's daemon does. */
static void kill_descendants(GHashTable *held)
{
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (const char *name; (name = g_dir_read_name(processes));) {
        pid_t process = (pid_t)g_ascii_strtoll(name, NULL, 10), ancestor = process;
        while (ancestor > 1 && (ancestor = parent_of(ancestor)) != getpid())
            continue;
        if (process > 1 && ancestor == getpid()) {
            hold_mounts_of(process, held);
            kill(process, SIGKILL);
        }
    }
}

/* The test's mount namespaces are kept until all of its processes have gone. If the driver of a
 * fuseblk mount (ntfs-3g, exfat-fuse) were the last in its namespace, it would unmount as it dies,
 * wait for its own answer for ever, and block every sync() on the machine. */
static void end_descendants(void)
{
    g_autoptr(GHashTable) held =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, release_mounts);
    for (pid_t ended; (ended = waitpid(-1, NULL, WNOHANG)) >= 0;) {
        if (ended == 0) {
            kill_descendants(held);
            sleep_ms(1);
        }
    }
}

/* The test's output, followed by any sanitizer's. */
static char *collect_log(const char *top, bool *has_report)
{
    GString *log = g_string_new(NULL);
    g_autofree char *own_path = g_build_filename(top, "log", NULL);
    g_autofree char *own = NULL;
    if (g_file_get_contents(own_path, &own, NULL, NULL))
        g_string_append(log, own);
    *has_report = strstr(log->str, "Sanitizer") || strstr(log->str, "runtime error:");

    g_autofree char *folder = g_build_filename(top, "reports", NULL);
    g_autoptr(GDir) reports = g_dir_open(folder, 0, NULL);
    for (const char *name; reports && (name = g_dir_read_name(reports));) {
        g_autofree char *path = g_build_filename(folder, name, NULL);
        g_autofree char *report = NULL;
        if (g_file_get_contents(path, &report, NULL, NULL))
            g_string_append(log, report);
        *has_report = true;
    }
    return g_string_free(log, FALSE);
}

static void show_log(const char *log, bool in_full)
{
    g_autofree char *valid = g_utf8_make_valid(log, -1);
    g_auto(GStrv) lines = g_strsplit(valid, "\n", -1);
    unsigned count = g_strv_length(lines);
    for (unsigned i = in_full || count < LOG_LINES ? 0 : count - LOG_LINES; i < count; i++)
        if (*lines[i])
            g_test_message("%s", lines[i]);
}

static void remove_folder(char *top)
{
    char *command[] = {"rm", "-rf", "--one-file-system", top, NULL};
    g_spawn_sync(NULL, command, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL, NULL, NULL, NULL);
}

/* On a real disk, which /tmp often is not. */
static char *make_folder(void)
{
    g_autofree char *parent = realpath(g_getenv("TMPDIR") ?: "/var/tmp", NULL);
    g_assert_nonnull(parent);
    char *top = g_build_filename(parent, "xcachefs-test-XXXXXX", NULL);
    g_assert_nonnull(g_mkdtemp(top));
    must(chmod(top, 0755));
    return top;
}

static void supervise(const void *test)
{
    g_autofree char *top = make_folder();
    pid_t body = must(fork());
    if (body == 0)
        run_body(test, top);
    bool skipped = false, has_report = false;
    const char *failure = await(body, &skipped);
    end_descendants();
    unmount_all_below(top);

    g_autofree char *log = collect_log(top, &has_report);
    if (failure || has_report) {
        show_log(log, has_report);
        g_test_message("%s: %s", top, has_report ? "a sanitizer found a fault" : failure);
        g_test_fail();
    } else if (skipped) {
        g_test_skip(strrchr(log, '\n') + 1);
    }
    if (!g_test_failed() || !g_getenv("RIG_KEEP"))
        remove_folder(top);
    if (interruption)
        _exit(128 + interruption);
}

int main(int argc, char **argv)
{
    /* A failure ends only the test's own process, so the others can still run. */
    static char **arguments;
    arguments = g_new0(char *, argc + 2);
    memcpy(arguments, argv, argc * sizeof *argv);
    arguments[argc++] = "--keep-going";
    argv = arguments;
    g_test_init(&argc, &argv, NULL);
    must(prctl(PR_SET_CHILD_SUBREAPER, 1));
    const int signals[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    sigemptyset(&awaited);
    for (size_t i = 0; i < G_N_ELEMENTS(signals); i++)
        sigaddset(&awaited, signals[i]);
    must(sigprocmask(SIG_BLOCK, &awaited, NULL));

    for (unsigned i = 0; i < tests->len; i++) {
        const struct test *test = tests->pdata[i];
        g_autofree char *path =
            g_strdup_printf("/%s/%s", program_invocation_short_name, test->name);
        g_test_add_data_func(path, test, supervise);
    }
    return g_test_run();
}
