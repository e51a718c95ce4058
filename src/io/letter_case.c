#include "io/letter_case.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/syscall.h"

enum {
    FEW_NAMES = 32,
    MANY_NAMES = 2048,
    MOST_FLIPPED_LETTERS = 4,
};

static unsigned count_letters(const char *name)
{
    unsigned count = 0;
    for (; *name; name++)
        count += g_ascii_isalpha(*name);
    return count;
}

/* A client that remembers missing names may answer from memory. With a single letter, a program may
 * have asked for the other spelling just before the file was made. None asks for "notes.txT". */
bool case_shows_in(const char *name, unsigned doubts)
{
    return !(doubts & CASE_VARIES_BY_FOLDER) &&
           count_letters(name) >= (doubts & REMEMBERS_MISSING_NAMES ? 2 : 1);
}

/* Each bit of `flips` stands for a letter, from the last one backwards. g_free it. */
static char *respell(const char *name, unsigned flips)
{
    char *spelling = g_strdup(name);

    for (char *letter = spelling + strlen(spelling); letter-- > spelling;) {
        if (!g_ascii_isalpha(*letter))
            continue;
        if (flips & 1)
            *letter ^= 'a' ^ 'A';
        flips >>= 1;
    }
    return spelling;
}

static int look_up(int folder, const char *name, struct stat *status)
{
    return int_or_errno(fstatat(folder, name, status, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT));
}

/* O_NOATIME is allowed only to the folder's owner. */
static DIR *open_listing(int folder)
{
    int fd = openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC | O_NOATIME);
    if (fd < 0 && errno == EPERM)
        fd = openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (fd >= 0 && !listing)
        close(fd);
    return listing;
}

/* Adds up to `limit` of the folder's names to `names`. False if it may have more. */
static bool read_names(int folder, unsigned limit, GPtrArray *names)
{
    DIR *listing = open_listing(folder);
    bool whole = false;

    while (listing && names->len < limit) {
        errno = 0;
        const struct dirent *entry = readdir(listing);
        if (!entry) {
            whole = !errno;
            break;
        }
        if (!g_str_equal(entry->d_name, ".") && !g_str_equal(entry->d_name, ".."))
            g_ptr_array_add(names, g_strdup(entry->d_name));
    }
    if (listing)
        closedir(listing);
    return whole;
}

static bool look_alike(const struct stat *one, const struct stat *other)
{
    return one->st_mode == other->st_mode && one->st_size == other->st_size &&
           one->st_mtim.tv_sec == other->st_mtim.tv_sec &&
           one->st_mtim.tv_nsec == other->st_mtim.tv_nsec;
}

/* CASE_IGNORED here means only that both spellings lead to something, and that they look alike. */
static enum name_case compare_spellings(int folder, const char *name, const char *spelling)
{
    struct stat named, respelt;
    int error = look_up(folder, spelling, &respelt);

    if ((error && error != -ENOENT) || look_up(folder, name, &named))
        return CASE_UNKNOWN;
    if (error)
        return CASE_COUNTS;
    return look_alike(&named, &respelt) ? CASE_IGNORED : CASE_UNKNOWN;
}

/* Two spellings may both be there: as links to one file, or on the disk behind Samba. So the proof
 * is a spelling that the listing lacks, or two of them if the listing was cut short. */
static enum name_case compare_unlisted_spellings(int folder, const char *name)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    unsigned proofs_needed = read_names(folder, MANY_NAMES, names) ? 1 : 2;
    unsigned spellings = 1U << MIN(count_letters(name), MOST_FLIPPED_LETTERS);
    bool all_listed = true;

    for (unsigned flips = spellings - 1; flips; flips--) {
        g_autofree char *spelling = respell(name, flips);
        if (g_ptr_array_find_with_equal_func(names, spelling, g_str_equal, NULL))
            continue;
        all_listed = false;
        enum name_case found = compare_spellings(folder, name, spelling);
        if (found != CASE_IGNORED || !--proofs_needed)
            return found;
    }
    /* A folder that ignores case may list a name in another spelling than it was asked for. */
    return all_listed && g_ptr_array_find_with_equal_func(names, name, g_str_equal, NULL)
               ? CASE_COUNTS
               : CASE_UNKNOWN;
}

/* See MAY_DROP_INODE_NUMBERS. */
static bool is_safe_to_respell(int folder, const char *name, unsigned doubts)
{
    struct stat status;
    return !(doubts & MAY_DROP_INODE_NUMBERS) ||
           (look_up(folder, name, &status) == 0 && !S_ISDIR(status.st_mode));
}

enum name_case case_of_name(int folder, const char *name, unsigned doubts)
{
    g_autofree char *spelling = respell(name, 1);

    if (!is_safe_to_respell(folder, name, doubts))
        return CASE_UNKNOWN;

    return compare_spellings(folder, name, spelling) == CASE_COUNTS
               ? CASE_COUNTS
               : compare_unlisted_spellings(folder, name);
}

enum name_case case_by_flag(int parent, const char *name)
{
    int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return CASE_UNKNOWN;
    int flags = 0;
    int error = ioctl(fd, FS_IOC_GETFLAGS, &flags);
    close(fd);
    if (error)
        return CASE_UNKNOWN;
    return flags & FS_CASEFOLD_FL ? CASE_IGNORED : CASE_COUNTS;
}

enum name_case case_of_folder(int folder, unsigned doubts, bool *is_empty)
{
    *is_empty = false;
    if (doubts & MAY_FOLD_FOLDERS)
        return case_by_flag(folder, ".");

    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    *is_empty = read_names(folder, FEW_NAMES, names) && !names->len;
    for (unsigned index = 0; index < names->len; index++)
        if (case_shows_in(names->pdata[index], doubts) &&
            is_safe_to_respell(folder, names->pdata[index], doubts))
            return case_of_name(folder, names->pdata[index], doubts);
    return CASE_UNKNOWN;
}
