#include "ctl/address.h"

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/checksum.h"

enum { SEND_TIMEOUT_SECONDS = 5 };

static struct key make_key(const char *kind, uint64_t first, uint64_t second)
{
    struct key key;
    g_snprintf(key.text, sizeof key.text, "%s-%" PRIx64 "-%" PRIx64, kind, first, second);
    return key;
}

struct key key_of_cache(uint64_t device, uint64_t inode)
{
    return make_key("cache", device, inode);
}

struct key key_of_mountpoint(const char *path)
{
    return make_key("path", checksum(path, strlen(path), 0), strlen(path));
}

struct key key_of_device(uint64_t device)
{
    return make_key("device", device >> 32, (uint32_t)device);
}

static socklen_t fill_address(struct sockaddr_un *address, const char *name)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    g_strlcpy(address->sun_path + 1, name, sizeof address->sun_path - 1);
    return offsetof(struct sockaddr_un, sun_path) + 1 + strlen(address->sun_path + 1);
}

static int give_up(int socket, int error)
{
    close(socket);
    return error;
}

/* Sets a send timeout, so that a peer that has stopped reading cannot block us for ever. */
static void limit_sending(int socket)
{
    struct timeval timeout = {.tv_sec = SEND_TIMEOUT_SECONDS};
    setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
}

static int admit(int socket, uid_t also, uid_t *user)
{
    struct ucred peer;
    socklen_t length = sizeof peer;
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &length))
        return give_up(socket, -errno);
    *user = peer.uid;
    bool trusted = peer.uid == 0 || peer.uid == geteuid() || peer.uid == also;
    return trusted ? socket : give_up(socket, -EPERM);
}

int address_listen(struct key key)
{
    g_autofree char *name =
        g_strdup_printf("xcachefs/%s/%08x%08x", key.text, g_random_int(), g_random_int());
    struct sockaddr_un address;
    socklen_t length = fill_address(&address, name);
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (listener < 0)
        return -errno;
    if (bind(listener, (struct sockaddr *)&address, length) || listen(listener, SOMAXCONN))
        return give_up(listener, -errno);
    return listener;
}

int address_connect(const char *name, uid_t owner)
{
    struct sockaddr_un address;
    socklen_t length = fill_address(&address, name);
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connection < 0)
        return -errno;
    limit_sending(connection);
    if (connect(connection, (struct sockaddr *)&address, length))
        return give_up(connection, -errno);
    uid_t user;
    return admit(connection, owner, &user);
}

int address_accept(int listener, uid_t *user)
{
    int connection = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    if (connection < 0)
        return -errno;
    limit_sending(connection);
    return admit(connection, 0, user);
}

static void collect_names(const char *prefix, GPtrArray *names)
{
    g_autofree char *table = NULL;
    if (!g_file_get_contents("/proc/self/net/unix", &table, NULL, NULL))
        return;
    for (const char *at = table; (at = strstr(at, prefix)); at++) {
        /* Accepted connections are listed under their listener's name too. */
        g_autofree char *name = g_strndup(at + 2, strcspn(at + 2, "\n"));
        if (!g_ptr_array_find_with_equal_func(names, name, g_str_equal, NULL))
            g_ptr_array_add(names, g_steal_pointer(&name));
    }
}

GPtrArray *address_find(struct key key)
{
    GPtrArray *names = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *prefix = g_strdup_printf(" @xcachefs/%s/", key.text);
    /* The kernel's list may skip a line when other sockets close while it is being read. */
    for (int attempt = 0; attempt < 3 && names->len == 0; attempt++)
        collect_names(prefix, names);
    return names;
}
