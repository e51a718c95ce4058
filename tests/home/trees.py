"""Compares two trees by all that a program can see of them."""

import errno
import hashlib
import os
import stat
from pathlib import Path

Tree = dict[str, dict[str, object]]
# The backing hides a file that is removed before its close has arrived. It removes that name by
# itself a moment later, which moves the folder's mtime there.
HIDDEN_NAME_NS = 10**9


def xattrs_of(path: Path) -> dict[str, bytes]:
    try:
        names = os.listxattr(path, follow_symlinks=False)
    except OSError as error:
        if error.errno != errno.EOPNOTSUPP:
            raise
        return {}
    return {name: os.getxattr(path, name, follow_symlinks=False) for name in names}


def describe(path: Path) -> dict[str, object]:
    status = path.lstat()
    facts: dict[str, object] = {"mode": oct(status.st_mode), "links": status.st_nlink,
                                "size": status.st_size, "mtime": status.st_mtime_ns,
                                "xattrs": xattrs_of(path), "folder": stat.S_ISDIR(status.st_mode)}
    if stat.S_ISLNK(status.st_mode):
        facts["target"] = os.readlink(path)
    elif stat.S_ISREG(status.st_mode):
        facts["contents"] = hashlib.sha1(path.read_bytes()).hexdigest()
    return facts


def read(top: Path, below: str = ".") -> Tree:
    tree = {below: describe(top / below)}
    if stat.S_ISDIR((top / below).lstat().st_mode):
        for name in os.listdir(top / below):
            tree |= read(top, f"{below}/{name}")
    return tree


def matches(found: dict[str, object], key: str, wanted: object) -> bool:
    value = found.get(key)
    if key == "mtime" and found["folder"] and isinstance(value, int) and isinstance(wanted, int):
        return 0 <= wanted - value < HIDDEN_NAME_NS
    return value == wanted


def differences(found: Tree, model: Tree) -> list[str]:
    lines = [f"{path!r} is {'extra' if path in found else 'missing'}"
             for path in found.keys() ^ model.keys()]
    lines += [f"{path!r} has {key} {found[path].get(key)}, not {value}"
              for path in found.keys() & model.keys() for key, value in model[path].items()
              if not matches(found[path], key, value)]
    return sorted(lines)
