#include "cmd/daemon/setup/arguments.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* In FUSE_OPTIONS and IGNORED, a name that ends in '=' or '-' matches as a prefix. */

/* The options that are passed on to libfuse: those that version 3.14 accepts. */
static const char *const FUSE_OPTIONS[] = {
    "ro",
    "rw",
    "suid",
    "nosuid",
    "dev",
    "nodev",
    "exec",
    "noexec",
    "sync",
    "async",
    "dirsync",
    "atime",
    "noatime",
    "allow_other",
    "allow_root",
    "debug",
    "fsname=",
    "auto_unmount",
    "default_permissions",
    "context=",
    "fscontext=",
    "defcontext=",
    "rootcontext=",
    NULL,
};

/* Meant for mount(8) or systemd, or without effect on this filesystem. */
static const char *const IGNORED[] = {
    "defaults", "auto",       "noauto",      "user",       "user=",      "users",
    "nouser",   "owner",      "noowner",     "group",      "nogroup",    "nofail",
    "_netdev",  "comment=",   "x-",          "X-",         "helper=",    "uhelper=",
    "relatime", "norelatime", "strictatime", "diratime",   "nodiratime", "nostrictatime",
    "lazytime", "nolazytime", "iversion",    "noiversion", "mand",       "nomand",
    "silent",   "loud",       "nonempty",    "big_writes", "subtype=",   "seclabel",
    "user_id=", "group_id=",  "max_read=",   NULL,
};

static bool is_among(const char *item, const char *const *names)
{
    for (; *names; names++) {
        bool is_prefix = g_str_has_suffix(*names, "=") || g_str_has_suffix(*names, "-");
        if (is_prefix ? g_str_has_prefix(item, *names) : g_str_equal(item, *names))
            return true;
    }
    return false;
}

static void hand_on(struct mount_args *args, const char *item)
{
    /* mount.fuse3 adds these two, and fusermount3 would complain of them. */
    if (geteuid() != 0 && (g_str_equal(item, "dev") || g_str_equal(item, "suid")))
        return;
    args->allows_others |= g_str_has_prefix(item, "allow_");
    args->foreground |= g_str_equal(item, "debug");

    g_autoptr(GString) escaped = g_string_new(item);
    g_string_replace(escaped, "\\", "\\\\", 0);
    g_string_replace(escaped, ",", "\\,", 0);
    g_autofree char *before = args->fuse_options;
    args->fuse_options = g_strconcat(before, *before ? "," : "", escaped->str, NULL);
}

static void unquote_value(char *item)
{
    char *value = strchrnul(item, '=');
    size_t length = strlen(value);
    if (length >= 3 && value[1] == '"' && value[length - 1] == '"') {
        value[length - 1] = '\0';
        memmove(value + 1, value + 2, length - 2);
    }
}

static int take_item(struct mount_args *args, char *item, struct problem *problem)
{
    if (!*g_strchug(item) || is_among(item, IGNORED))
        return 0;
    if (is_among(item, FUSE_OPTIONS)) {
        hand_on(args, item);
        return 0;
    }
    if (g_str_equal(item, "remount"))
        return problem_set(problem, -EINVAL,
                           "remount is not supported; change options with `xcachectl set`");
    unquote_value(item);
    return options_take(&args->options, item, FUSE_OPTIONS, problem);
}

/* Copies the first item of the comma-separated `list` to `item`, and returns the rest. A comma that
 * is escaped or inside a quoted value does not end the item. */
static const char *split_item(const char *list, GString *item)
{
    for (bool quoted = false; *list && (quoted || *list != ','); list++) {
        if (*list == '\\' && (list[1] == ',' || list[1] == '\\'))
            list++;
        else if (*list == '"')
            quoted = !quoted && g_str_has_suffix(item->str, "=") && strchr(list + 1, '"');
        g_string_append_c(item, *list);
    }
    return *list ? list + 1 : list;
}

static int take_list(struct mount_args *args, const char *list, struct problem *problem)
{
    int error = 0;
    while (!error && *list) {
        g_autoptr(GString) item = g_string_new(NULL);
        list = split_item(list, item);
        error = take_item(args, item->str, problem);
    }
    return error;
}

/* Parses a cluster of short flags such as "-fo ro", and moves `at` past any value that it used. */
static int take_flags(struct mount_args *args, char *const **at, struct problem *problem)
{
    for (const char *flag = **at + 1; *flag; flag++) {
        if (*flag == 'o' || *flag == 't') {
            const char *value = flag[1] ? flag + 1 : *++*at;
            if (!value)
                return problem_set(problem, -EINVAL, "-%c needs a value; see `xcachefs --help`",
                                   *flag);
            return *flag == 'o' ? take_list(args, value, problem) : 0;
        }
        if (!strchr("fhVdrwsnv", *flag))
            return problem_set(problem, -EINVAL, "unknown flag %s; see `xcachefs --help`", **at);
        args->foreground |= *flag == 'f';
        args->help |= *flag == 'h';
        args->version |= *flag == 'V';
        if (strchr("drw", *flag))
            hand_on(args, *flag == 'd' ? "debug" : *flag == 'r' ? "ro" : "rw");
    }
    return 0;
}

static int take_path(struct mount_args *args, const char *path, struct problem *problem)
{
    if (args->mountpoint)
        return problem_set(problem, -EINVAL,
                           "'%s' is one argument too many; options follow -o, in quotes if they "
                           "have spaces",
                           path);
    if (!*path)
        return problem_set(problem, -EINVAL, "a path is empty; give BACKING and MOUNTPOINT");
    *(args->backing ? &args->mountpoint : &args->backing) = g_strdup(path);
    return 0;
}

int arguments_parse(char *const *arguments, struct mount_args *args, struct problem *problem)
{
    bool flags_ended = false;
    args->fuse_options = g_strdup("");
    for (char *const *at = arguments; *at; at++) {
        int error = 0;
        if (flags_ended || (*at)[0] != '-' || !(*at)[1])
            error = take_path(args, *at, problem);
        else if (g_str_equal(*at, "--"))
            flags_ended = true;
        else if (g_str_equal(*at, "--help"))
            args->help = true;
        else if (g_str_equal(*at, "--version"))
            args->version = true;
        else if (g_str_equal(*at, "--foreground"))
            args->foreground = true;
        else
            error = take_flags(args, &at, problem);
        if (error)
            return error;
    }
    if (!args->mountpoint && !args->help && !args->version)
        return problem_set(problem, -EINVAL, "give BACKING and MOUNTPOINT; see `xcachefs --help`");
    return 0;
}

void mount_args_clear(struct mount_args *args)
{
    g_free(args->backing);
    g_free(args->mountpoint);
    g_free(args->fuse_options);
    options_clear(&args->options);
    *args = (struct mount_args){0};
}

void arguments_describe(GString *out)
{
    g_string_append(out, "Usage: xcachefs BACKING MOUNTPOINT [-f] [-o OPTION,...]\n"
                         "Shows the slow directory BACKING at MOUNTPOINT, cached on a fast disk.\n"
                         "\n"
                         "  -f, --foreground   stay in the foreground, and log to stderr\n"
                         "  -h, --help         show this\n"
                         "  -V, --version      show the version\n"
                         "\n"
                         "Options, with their defaults:\n");
    options_describe(false, out);
    g_string_append(out,
                    "\nThe usual options of mount, fstab and FUSE work too, such as ro, nofail "
                    "and\nallow_other. See xcachefs(1) and xcachectl(1).\n");
}
