"""Refuses what goes against the layers in docs/architecture.md.

That is an include in the wrong direction, a use of a node's private part, or a node locked by fs.
"""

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
# Inside a layer, a folder may use those before it. "." is the layer's own folder. Each of the
# programs in cmd has a list of its own, so that none uses another's sources.
ORDERS: dict[str, list[str]] = {
    "cache": [
        "common node tree lines garbage ledger class backing writeback recovery cleaning engine "
        "names admin ."
    ],
    "fs": ["prefetch ops control fuse"],
    "cmd": [
        "options common daemon/setup daemon/shares daemon/verbs daemon",
        "options common control",
        "options common helpers",
    ],
}
# The fields of struct node, and the files that may touch each.
NODE_PARTS = {
    "position": "cache/tree/",
    "naming": "cache/node/naming.c",
    "version": "cache/node/version.c",
    "folder": "cache/node/folder.c",
    "contents": "cache/node/contents.c",
    "descriptors": "cache/node/descriptors.c",
    "writeback": "cache/node/writeback.c",
    "ranges": "cache/node/range_lock.c",
    "early_acks": "cache/writeback/early_ack.",
    "backing_locked": "cache/node/node.c",
}
INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)')
NODE_NAME = re.compile(r"(?:struct node \*(?:const )?|AUTO_NODE )(\w+)")
NODE_LOCK = re.compile(r"\b(NODE_LOCKED|(node|entry|range|folder)_(try_)?lock\w*)\(")


def locate(header: str, source: Path, root: Path) -> Path | None:
    """Where a header is, relative to the root. FUSE's own count as a layer of that name."""
    for folder in source.parent, root:
        if (folder / header).is_file():
            return Path(os.path.relpath(folder / header, root))
    return Path("FUSE", header) if re.search(r"(^|/)fuse", header) else None


def folder_in_layer(file: Path) -> str:
    return str(Path(*file.parts[1:-1]))


def may_include(file: Path, header: Path) -> bool:
    layer = file.parts[0]
    if header.parts[0] == "FUSE":
        return "FUSE" in MAY_USE[layer] and folder_in_layer(file) == "fuse"
    if header.parts[0] != layer:
        return header.parts[0] in MAY_USE[layer] | {"base"}
    user, used = folder_in_layer(file), folder_in_layer(header)
    orders = [order.split() for order in ORDERS.get(layer, ["."])]
    return any(user in order and used in order[: order.index(user) + 1] for order in orders)


def line_faults(file: Path, line: str, node_names: set[str]) -> Iterator[str]:
    for name, field in re.findall(r"(\w+)->(?=(\w+))", line):
        if name in node_names and not str(file).startswith(NODE_PARTS.get(field, "")):
            yield f"a node's {field} is private to {NODE_PARTS[field]}"
    if file.parts[0] != "cache" and (lock := NODE_LOCK.search(line)):
        yield f"only cache may lock a node ({lock[1]})"


def faults(source: Path, root: Path) -> Iterator[str]:
    file, text = source.relative_to(root), source.read_text()
    if file.parts[0] not in MAY_USE:
        yield f"{source}: {file.parts[0]} is not in the layer table"
        return
    node_names = {"node", *NODE_NAME.findall(text)}
    for number, line in enumerate(text.splitlines(), 1):
        include = INCLUDE.match(line)
        header = locate(include[1], source, root) if include else None
        if header and not may_include(file, header):
            yield f"{source}:{number}: {file.parent} may not use {header}"
        for fault in line_faults(file, line, node_names):
            yield f"{source}:{number}: {fault}"


def main() -> int:
    root = Path(sys.argv[1])
    found = [fault for source in sorted(root.rglob("*.[ch]")) for fault in faults(source, root)]
    for fault in found:
        print(fault)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
