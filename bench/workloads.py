"""The files that are measured on, and the work that is timed."""

import json
import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mounts import remove, seconds_for, shell

MIB = 1 << 20
FILES_PER_FOLDER = 25


@dataclass(frozen=True)
class Sizes:
    tree_files: int = 2000
    untar_files: int = 300
    big_mib: int = 256
    database_mib: int = 16


QUICK = Sizes(100, 20, 16, 2)


def sizes_for(latency_ms: float) -> Sizes:
    """Fewer files on a slower link, so that a round takes about as long as at 1 ms."""
    if latency_ms <= 1:
        return Sizes()
    return Sizes(tree_files=max(FILES_PER_FOLDER, round(Sizes.tree_files / latency_ms)),
                 untar_files=max(10, round(Sizes.untar_files / latency_ms)),
                 big_mib=Sizes.big_mib if latency_ms < 10 else Sizes.big_mib // 4)


def make_tree(root: Path, count: int) -> None:
    """Sizes are spread like those of source code: half are under 4 KiB, and a few are large."""
    chance = random.Random(count)
    for n in range(count):
        path = root / f"{n // FILES_PER_FOLDER:03}" / f"{n:04}.h"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(chance.randbytes(min(MIB, int(chance.lognormvariate(8.3, 1.3)))))


def make_files(root: Path, sizes: Sizes) -> None:
    make_tree(root / "tree", sizes.tree_files)
    make_tree(root / "small", sizes.untar_files)
    shell(f"tar cf small.tar small; head -c {sizes.big_mib}M /dev/urandom >big; "
          f"head -c {sizes.database_mib}M /dev/urandom >database; mkdir out", root)
    remove(root / "small")


def fio(root: Path, direction: str, options: str) -> float:
    report = shell("fio --name=job --output-format=json --group_reporting --ioengine=psync "
                   f"--bs=4k --runtime=1 {options}", root)
    return float(json.loads(report[report.index("{"):])["jobs"][0][direction]["iops"])


def read_tree(root: Path, sizes: Sizes) -> float:
    return sizes.tree_files / seconds_for("tar cf - tree | wc -c", root)


def stat_tree(root: Path, sizes: Sizes) -> float:
    return sizes.tree_files / seconds_for("find tree -printf '%s %T@\\n' | wc -l", root)


def read_big(root: Path, sizes: Sizes) -> float:
    return sizes.big_mib / seconds_for("dd if=big of=/dev/null bs=1M", root)


def read_random(root: Path, sizes: Sizes, jobs: int = 1) -> float:
    share = sizes.big_mib * MIB // jobs
    return fio(root, "read", f"--filename=big --readonly --rw=randread --numjobs={jobs} "
                             f"--size={share} --offset_increment={share}")


def read_random_8(root: Path, sizes: Sizes) -> float:
    return read_random(root, sizes, 8)


def commit(root: Path, sizes: Sizes) -> float:
    return fio(root, "write", f"--filename=database --size={sizes.database_mib}M --rw=randwrite "
                              "--fdatasync=1 --time_based")


def write_big(root: Path, sizes: Sizes) -> float:
    count = sizes.big_mib // 2
    return count / seconds_for(f"dd if=/dev/zero of=out/big bs=1M count={count} conv=fsync", root)


def untar(root: Path, sizes: Sizes) -> float:
    return sizes.untar_files / seconds_for("tar xf small.tar -C out", root)


@dataclass(frozen=True)
class Workload:
    title: str
    unit: str
    work: Callable[[Path, Sizes], float]
    warmed: str  # the files that are cached beforehand
    mode: str
    # On the 1 ms link: (subject, at least this many times, this other subject).
    targets: list[tuple[str, float, str]]


WORKLOADS = {
    "tree-first": Workload("Small files, first read", "files/s", read_tree, "", "wt",
                           [("cto", 0.9, "backing"), ("exclusive", 3, "backing")]),
    "tree-warm": Workload("Small files, warm", "files/s", read_tree, "tree", "wt",
                          [("cto", 3, "backing"), ("exclusive", 0.7, "ssd"),
                           ("exclusive", 3, "rclone")]),
    "stat-warm": Workload("Stat of a tree, warm", "files/s", stat_tree, "tree", "wt",
                          [("cto", 3, "backing"), ("exclusive", 0.7, "ssd")]),
    "big-first": Workload("Large file, first read", "MiB/s", read_big, "", "wt",
                          [("cto", 0.9, "backing")]),
    "big-warm": Workload("Large file, warm", "MiB/s", read_big, "big", "wt",
                         [("cto", 0.5, "ssd"), ("cto", 3, "rclone")]),
    "random-warm": Workload("4K random reads, warm", "IOPS", read_random, "big", "wt",
                            [("cto", 0.6, "ssd"), ("cto", 1.3, "rclone")]),
    "random8-warm": Workload("4K random reads, 8 jobs", "IOPS", read_random_8, "big", "wt",
                             [("cto", 0.6, "ssd"), ("cto", 1.3, "rclone")]),
    "fsync": Workload("4K write with fdatasync", "commits/s", commit, "database", "wb",
                      [("cto", 0.5, "ssd"), ("cto", 5, "backing")]),
    "big-write": Workload("Large write with fsync", "MiB/s", write_big, "out", "wb",
                          [("cto", 0.6, "ssd")]),
    "untar": Workload("Untar of small files", "files/s", untar, "small.tar out", "wb",
                      [("cto", 1, "backing"), ("exclusive", 2, "backing")]),
}
