"""Shows how costs grow with the number of files, and with the size of one file.

The part `many` times single operations in full, synthetic caches, with 2G for every 100,000 files.
The part `large` times opening and cleaning a large file, and the worst wait of an unrelated open
meanwhile. The mounts are in `wb`, and in `exclusive` and `cto` respectively. The backing is a local
folder, so that the figures show what xcachefs itself costs. The default takes 24 GiB of disk.
"""

import argparse
import contextlib
import os
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import large_file
import mounts
from synthetic import FILES_PER_FOLDER, Synthetic, size_in_bytes
from table import Table

BYTES_PER_FILE = (2 << 30) / 100_000
LINE_SIZE = 16384
SMALLEST = 20_000
ROUNDS, BATCH = 5, 500
# In all rounds, enough to fill the journal of a 20G cache, so that a checkpoint is paid for.
COMMITS = 4200
SECTOR = bytes(4096)


class Subject:
    """A mounted cache. Each operation is a method that returns how many times it was done."""

    def __init__(self, cache: Synthetic, pid: int) -> None:
        self.cache, self.pid, self.mountpoint = cache, pid, cache.top / "mnt"
        self.round = 0
        self.chance = random.Random(1)
        self.unused = cache.small_files()
        self.chance.shuffle(self.unused)

    def take(self, count: int = BATCH // 2) -> Iterator[str]:
        """Cached files from all over the tree, each new to the kernel."""
        return (self.cache.path(self.unused.pop()) for _ in range(count))

    def uncached(self, purpose: str) -> list[Path]:
        return [self.mountpoint / f"{purpose}{self.round}/{n}" for n in range(FILES_PER_FOLDER)]

    def stat(self) -> int:
        return len([os.stat(path) for path in self.take()])

    def stat_unknown(self) -> int:
        return len([os.stat(path) for path in self.uncached("stat")])

    def hit(self) -> int:
        return len([Path(path).read_bytes() for path in self.take(BATCH)])

    def miss(self) -> int:
        return len([path.read_bytes() for path in self.uncached("read")])

    def commit(self) -> int:
        with open(self.mountpoint / "database", "r+b", buffering=0) as file:
            for _ in range(COMMITS):
                os.pwrite(file.fileno(), SECTOR, len(SECTOR) * self.chance.randrange(256))
                os.fdatasync(file.fileno())
        return COMMITS

    def create(self) -> int:
        return len([Path(f"{path}.new").write_bytes(SECTOR) for path in self.take()])

    def rename(self) -> int:
        return len([Path(path).rename(f"{path}.old") for path in self.take()])

    def unlink(self) -> int:
        paths = list(self.take())
        for path in paths:
            os.unlink(path)
        return len(paths)

    def statistics(self) -> int:
        return len([mounts.statistics_of(self.mountpoint) for _ in range(5)])

    def walk(self) -> int:
        """A fifth of the tree each round."""
        folders = range(self.round, -(-self.cache.files // FILES_PER_FOLDER), ROUNDS)
        return int(mounts.shell(f"find {' '.join(map(str, folders))} -printf '%s\\n' | wc -l",
                                self.mountpoint))


# With the statistic that has to grow meanwhile, or else it was not what it is called.
OPERATIONS: dict[str, tuple[Callable[[Subject], int], str]] = {
    "stat, cached": (Subject.stat, ""),
    "stat, not cached": (Subject.stat_unknown, ""),
    "read a small file, hit": (Subject.hit, "read_hit_bytes"),
    "the same, miss and evict": (Subject.miss, "read_miss_bytes"),
    "4K write with fsync": (Subject.commit, "metadata_write_bytes"),
    "create and write": (Subject.create, "dirty_bytes"),
    "rename": (Subject.rename, ""),
    "unlink": (Subject.unlink, ""),
    "xcachectl stats": (Subject.statistics, ""),
    "walk, per file": (Subject.walk, ""),
}


def prepare(cache: Synthetic) -> None:
    cache.fill(LINE_SIZE)
    (cache.top / "files/database").write_bytes(SECTOR * 256)
    for name in (f"{purpose}{turn}" for purpose in ("stat", "read") for turn in range(ROUNDS)):
        mounts.shell(f"mkdir {name}; cd {name}; seq 0 {FILES_PER_FOLDER - 1} | "
                     f"xargs truncate -s {LINE_SIZE}", cache.top / "files")


def warm_metadata(subject: Subject) -> None:
    """As on a machine that has been running, the kernel has these and the backing's names."""
    mounts.shell("cat names.db sums >/dev/null", subject.cache.top / "cache")
    for number in subject.unused[-3 * ROUNDS * BATCH:]:
        os.stat(subject.cache.path(number, "files"))


def cost(subjects: list[Subject], operation: Callable[[Subject], int]) -> list[float]:
    """Seconds for one. The subjects take turns, so that a slow spell hits them all."""
    seconds, counts = [0.0] * len(subjects), [0] * len(subjects)
    for turn in range(ROUNDS):
        for index, subject in enumerate(subjects):
            subject.round = turn
            start = time.perf_counter()
            counts[index] += operation(subject)
            seconds[index] += time.perf_counter() - start
    return [total / count for total, count in zip(seconds, counts)]


def measure(subjects: list[Subject]) -> None:
    table = Table(24, [f"{subject.cache.files:,} files" for subject in subjects] + ["ratio"])
    for name, (operation, key) in OPERATIONS.items():
        before = [mounts.statistics_of(subject.mountpoint) for subject in subjects]
        costs = cost(subjects, operation)
        for subject, stats in zip(subjects, before):
            if key and mounts.statistics_of(subject.mountpoint)[key] <= stats[key]:
                raise mounts.Failure(f"{key} did not grow during: {name}")
        table.row(name, [f"{1e6 * each:,.0f} µs" for each in costs]
                  + [f"{costs[-1] / costs[0]:.2f}"])
    table.row("peak memory", [f"{mounts.peak_mib(subject.pid):.0f} MiB" for subject in subjects]
              + [""])
    table.row("its bound", [f"{subject.cache.memory_bound_mib(LINE_SIZE):.0f} MiB"
                            for subject in subjects] + [""])


def mount_and_measure(caches: list[Synthetic], options: str) -> None:
    with contextlib.ExitStack() as stack:
        subjects = [Subject(cache, stack.enter_context(cache.mount(options))) for cache in caches]
        for subject in subjects:
            warm_metadata(subject)
        os.sync()
        measure(subjects)


def measure_many_files(top: Path, counts: list[int], options: str) -> None:
    caches = [Synthetic(top / str(index), round(count * BYTES_PER_FILE), count)
              for index, count in enumerate(counts)]
    print("Filling " + " and ".join(f"{cache.size / 2**30:.1f}" for cache in caches)
          + " GiB.\n", flush=True)
    for cache in caches:
        prepare(cache)
    mount_and_measure(caches, f"mode=wb,{options}")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run scale", description=__doc__)
    mounts.add_ssd_option(parser)
    parser.add_argument("-o", dest="options", default="", help="more mount options")
    parser.add_argument("--only", choices=["many", "large"], help="run just this part")
    parser.add_argument("--large", type=size_in_bytes, default="4G", metavar="SIZE",
                        help="the size of the large file (default: %(default)s)")
    parser.add_argument("counts", type=int, nargs="*", default=[100_000, 1_000_000],
                        metavar="FILES", help="default: 100000 1000000")
    options = parser.parse_args()
    if min(options.counts) < SMALLEST:
        parser.error(f"FILES must be at least {SMALLEST}")
    if options.large < large_file.SMALLEST:
        parser.error(f"--large must be at least {large_file.SMALLEST >> 20}M")

    if options.only != "large":
        with mounts.scratch_folder(options.ssd) as top:
            measure_many_files(top, options.counts, options.options)
    if options.only != "many":
        with mounts.scratch_folder(options.ssd) as top:
            large_file.run(top, options.large, options.options)


if __name__ == "__main__":
    mounts.run_main(main)
