"""Refuses an include that goes against the layer table in docs/architecture.md."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# Every layer may also use itself and base.
MAY_USE: dict[str, set[str]] = {
    "cmd": {"fs", "ctl", "cache", "meta", "policy", "io"},
    "fs": {"cache", "meta", "policy", "io", "FUSE"},
    "ctl": {"cache", "meta", "policy"},
    "cache": {"meta", "policy", "io"},
    "meta": {"io"},
    "policy": set(),
    "io": set(),
    "base": set(),
}
INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)')


def owner(header: str, source: Path, root: Path) -> str | None:
    """The layer that a header belongs to, if any. FUSE's own belong to a layer of their own."""
    for folder in source.parent, root:
        if (folder / header).is_file():
            return Path(os.path.relpath(folder / header, root)).parts[0]
    return "FUSE" if re.search(r"(^|/)fuse", header) else None


def faults(source: Path, root: Path) -> Iterator[str]:
    layer = source.relative_to(root).parts[0]
    if layer not in MAY_USE:
        yield f"{source}: {layer} is not in the layer table"
        return
    allowed = MAY_USE[layer] | {layer, "base"}
    for number, line in enumerate(source.read_text().splitlines(), 1):
        include = INCLUDE.match(line)
        if include and (used := owner(include[1], source, root)) and used not in allowed:
            yield f"{source}:{number}: {layer} may not use {used} ({include[1]})"


def main() -> int:
    root = Path(sys.argv[1])
    found = [fault for source in sorted(root.rglob("*.[ch]")) for fault in faults(source, root)]
    for fault in found:
        print(fault)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
