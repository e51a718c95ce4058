"""Compares two trees by all that a program can see of them."""

import errno
import hashlib
import os
import stat
from pathlib import Path

Tree = dict[str, dict[str, object]]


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
                                "xattrs": xattrs_of(path)}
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


def differences(found: Tree, model: Tree) -> list[str]:
    lines = [f"{path!r} is {'extra' if path in found else 'missing'}"
             for path in found.keys() ^ model.keys()]
    lines += [f"{path!r} has {key} {found[path].get(key)}, not {value}"
              for path in found.keys() & model.keys() for key, value in model[path].items()
              if found[path].get(key) != value]
    return sorted(lines)
