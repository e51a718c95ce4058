#include "cmd/daemon/setup/class_loader.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "cache/common/types.h"
#include "cache/engine/engine.h"
#include "cache/engine/request.h"
#include "cache/names/file_open.h"
#include "cache/names/freshen.h"
#include "cache/names/lookup.h"
#include "cache/tree/node_table.h"
#include "cmd/common/canonical_path.h"
#include "cmd/common/class_path.h"
#include "fs/control/refresh.h"
#include "fs/control/request.h"

enum { PIECE = 65536 };

static int refuse_type(mode_t mode)
{
    return S_ISREG(mode) ? 0 : S_ISDIR(mode) ? -EISDIR : -ESPIPE;
}

/* read_plain() and read_cached() stop just past CLASS_FILE_LIMIT; the parser then refuses the file
 * as too large. */
static int read_plain(const char *path, GString *bytes)
{
    struct stat status;
    int error = stat(path, &status) ? -errno : refuse_type(status.st_mode);
    if (error)
        return error;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    char piece[PIECE];
    ssize_t length = 0;
    while (bytes->len <= CLASS_FILE_LIMIT && (length = read(fd, piece, sizeof piece)) > 0)
        g_string_append_len(bytes, piece, length);
    error = length < 0 ? -errno : 0;
    close(fd);
    return error;
}

static void append_piece(void *bytes, const void *data, size_t length)
{
    if (length)
        g_string_append_len(bytes, data, (gssize)length);
}

static int read_cached(struct core *core, const char *path, GString *bytes)
{
    AUTO_NODE node = NULL;
    struct opening opening = {.flags = O_RDONLY, .is_retry = true};
    int error = path_look_up(core, path, &node) ?: refuse_type(node->type) ?: node_freshen(node);
    error = error ?: file_open(node, &opening);
    if (error)
        return error;
    for (size_t offset = 0; !error && offset == bytes->len && offset <= CLASS_FILE_LIMIT;
         offset += PIECE)
        error = file_read(
            &(struct read){node, offset, PIECE, .reply = append_piece, .argument = bytes});
    file_close(node, opening.flags);
    return error;
}

static int read_bytes(const char *path, struct class_mount place, GString *bytes,
                      struct problem *problem)
{
    const char *inside = path_within(path, place.mountpoint);
    struct problem ignored;
    if (inside)
        control_refresh(&(struct control_request){place.core, inside, .problem = &ignored});
    int error = inside ? read_cached(place.core, inside, bytes) : read_plain(path, bytes);
    if (error)
        problem_set(problem, error,
                    "cannot read the class file %s: %s; name another with ioclass=", path,
                    error == -ESPIPE ? "it is not a regular file" : g_strerror(-error));
    return error;
}

int class_loader_read(struct loaded_classes *loaded, const char *value, struct class_mount place,
                      struct problem *problem)
{
    if (!class_path_is_file(value)) {
        loaded->classes = classes_new();
        return 0;
    }
    g_autoptr(GString) bytes = g_string_new(NULL);
    int error = read_bytes(value, place, bytes, problem);
    struct class_file file = {value, bytes->str, bytes->len, place.mountpoint, place.backing};
    error = error ?: classes_parse(&file, &loaded->classes, problem);
    if (error)
        return error;
    loaded->path = g_strdup(value);
    loaded->is_empty = bytes->len == 0;
    /* Open CAS's `directory` conditions depend on where the mount is. */
    uint64_t seed = checksum(place.mountpoint, strlen(place.mountpoint), 0);
    loaded->fingerprint = checksum(bytes->str, bytes->len, seed) ?: 1;
    return 0;
}

void loaded_classes_clear(struct loaded_classes *loaded)
{
    classes_unref(loaded->classes);
    g_free(loaded->path);
    *loaded = (struct loaded_classes){0};
}

int class_loader_check(const struct mount_args *args, struct problem *problem)
{
    const char *value = args->options.text[OPTION_IOCLASS];
    if (!class_path_is_file(value) || path_within(value, args->mountpoint))
        return 0;
    struct loaded_classes loaded = {0};
    struct class_mount place = {args->backing, args->mountpoint, NULL};
    int error = class_loader_read(&loaded, value, place, problem);
    loaded_classes_clear(&loaded);
    return error;
}
