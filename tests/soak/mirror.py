"""A load that does everything twice, on the mount and in a plain folder, and compares the two."""

import mmap
import os
import random
from collections.abc import Callable, Iterator
from pathlib import Path

import loads
from mounts import Failure

NAMES = [f"{folder}/{number}" for folder in "abc" for number in range(12)]
SCALES = [100, 5000, 70_000, 1_500_000]

Change = Callable[[Path], object]


def write(path: Path, data: bytes, offset: int, sync: bool) -> None:
    with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o644), "r+b") as file:
        file.seek(offset)
        file.write(data)
        file.flush()
        if sync:
            os.fsync(file.fileno())


def append(path: Path, data: bytes) -> None:
    with open(path, "ab") as file:
        file.write(data)


def write_mapped(path: Path, data: bytes, offset: int) -> None:
    with open(path, "r+b") as file:
        file.truncate(max(path.stat().st_size, offset + len(data)))
        with mmap.mmap(file.fileno(), 0) as view:
            view[offset:offset + len(data)] = data


def save_by_rename(path: Path, data: bytes) -> None:
    path.with_suffix(".new").write_bytes(data)
    path.with_suffix(".new").rename(path)


def rename(path: Path, target: Path) -> None:
    """Between two names of one file, slowfs would forget the first."""
    if not (target.exists() and path.samefile(target)):
        path.rename(target)


def link(path: Path, target: Path) -> None:
    if path != target:
        target.unlink(missing_ok=True)
        os.link(path, target)


def swap_folders(root: Path) -> None:
    for old, new in ("a", "spare"), ("b", "a"), ("spare", "b"):
        (root / old).rename(root / new)


def pick_change(dice: random.Random, name: str, exists: bool) -> tuple[str, Change]:
    scale = dice.choice(SCALES)
    data, offset = dice.randbytes(dice.randint(1, scale)), dice.randrange(scale)
    other = dice.choice(NAMES)
    changes: dict[str, Change] = {
        "write": lambda root: write(root / name, data, offset, False),
        "write and fsync": lambda root: write(root / name, data, offset, True),
        "append": lambda root: append(root / name, data),
        "rewrite": lambda root: (root / name).write_bytes(data),
        "save by rename": lambda root: save_by_rename(root / name, data),
    }
    if exists:
        changes |= {
            "mapped write": lambda root: write_mapped(root / name, data, offset),
            "truncate": lambda root: os.truncate(root / name, offset),
            "punch": lambda root: loads.run(
                f"fallocate --punch-hole --offset {offset} --length {len(data)} {name}", root),
            "rename": lambda root: rename(root / name, root / other),
            "link": lambda root: link(root / name, root / other),
            "unlink": lambda root: (root / name).unlink(),
            "swap folders": swap_folders,
        }
    kind = dice.choice(list(changes))
    return f"{kind}: {name}, {len(data)} bytes at {offset}, or to {other}", changes[kind]


def read_past_pages(path: Path) -> bytes | None:
    try:
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            return file.read()
    except FileNotFoundError:
        return None


def compare(path: Path, model: Path) -> None:
    found, expected = read_past_pages(path), read_past_pages(model)
    if found == expected:
        return
    if found is None or expected is None:
        raise Failure(f"only one of {path} and {model} exists")
    wrong = [at for at, (one, other) in enumerate(zip(found, expected)) if one != other]
    raise Failure(f"{path} has {len(found)} bytes and {model} has {len(expected)}; "
                  f"{len(wrong)} differ, first and last at {wrong[:1] + wrong[-1:]}")


def mirror(name: str) -> loads.Rounds:
    """Works in the folder `name`, of both `mnt` and `model`, and lists its changes in a log."""
    def rounds(top: Path, dice: random.Random) -> Iterator[None]:
        mounted, model = top / "mnt" / name, top / "model" / name
        for file in NAMES:
            for root in mounted, model:
                (root / file).parent.mkdir(parents=True, exist_ok=True)
        with open(top / f"{name}.changes", "w", buffering=1) as log:
            while True:
                file = dice.choice(NAMES)
                description, change = pick_change(dice, file, (model / file).exists())
                print(description, file=log)
                change(mounted)
                change(model)
                file = dice.choice([file, dice.choice(NAMES)])
                compare(mounted / file, model / file)
                if dice.random() < 0.02:
                    loads.run(f"xcachectl flush mnt/{name}", top)
                    compare(top / "store" / name / file, model / file)
                yield
    return rounds
