"""Mounts a huge, full cache after a clean stop and after a crash, and waits out a checkpoint.

The cache is synthetic, and its slab is sparse: 1T takes 4 GiB of disk. A mount is timed from the
start of the program until a cached file has been read, with the kernel's caches dropped before.
"""

import argparse
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

import mounts
from synthetic import Synthetic, size_in_bytes
from table import Table

OPTIONS = "mode=wb,cleaning=nop"
CLASSES = "[code]\nmatch = *.c\npriority = 10\n"


def time_mount(cache: Synthetic, options: str = "") -> list[str]:
    mounts.forget_pages(cache.top / "cache")
    start = time.perf_counter()
    with cache.mount(f"{OPTIONS},{options}") as pid:
        Path(cache.path(cache.files - 1)).read_bytes()
        seconds = time.perf_counter() - start
        stats = mounts.statistics_of(cache.top / "mnt")
        if stats["read_miss_bytes"] or stats["occupancy_bytes"] < 0.9 * cache.size:
            raise mounts.Failure("the cache did not come back warm")
        peak, bound = mounts.peak_mib(pid), cache.memory_bound_mib(stats["line_size_bytes"])
        start = time.perf_counter()
    return [f"{seconds:.2f}", f"{time.perf_counter() - start:.2f}", f"{peak:.0f}", f"{bound:.0f}"]


class Watched(threading.Thread):
    """Repeats a request until it is stopped, and keeps the times that it took."""

    def __init__(self, request: Callable[[], object], pause: float) -> None:
        super().__init__(daemon=True)
        self.request, self.pause = request, pause
        self.stopped = threading.Event()
        self.times: list[float] = []
        self.start()

    def run(self) -> None:
        while not self.stopped.wait(self.pause):
            start = time.perf_counter()
            self.request()
            self.times.append(time.perf_counter() - start)

    def stop(self) -> list[str]:
        if not self.is_alive():
            raise mounts.Failure("a request failed")
        self.stopped.set()
        self.join()
        self.times.sort()
        return [f"{1000 * self.times[index]:.1f}" for index in (len(self.times) // 2, -1)]


def await_checkpoint(cache: Synthetic, journal_filler: Watched) -> None:
    superblock = cache.top / "cache/super"
    before = superblock.read_bytes()
    while superblock.read_bytes() == before and journal_filler.is_alive():
        time.sleep(0.1)
    time.sleep(0.5)


def time_checkpoint(cache: Synthetic) -> dict[str, list[str]]:
    """Each fsync takes a sector of the journal, so they lead to a checkpoint soonest."""
    with cache.mount(OPTIONS), open(cache.top / "mnt/log", "wb", buffering=0) as log, \
            open(cache.path(cache.files - 1), "rb", buffering=0) as cached:
        def commit() -> None:
            os.pwrite(log.fileno(), bytes(4096), 0)
            os.fdatasync(log.fileno())

        def hit() -> None:
            os.posix_fadvise(cached.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            os.pread(cached.fileno(), 4096, 0)

        commits, hits = Watched(commit, 0), Watched(hit, 0.01)
        await_checkpoint(cache, commits)
        return {"write with fsync": commits.stop(), "read of a cached file": hits.stop()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run load", description=__doc__)
    mounts.add_ssd_option(parser)
    parser.add_argument("--size", type=size_in_bytes, default="1T", help="default: %(default)s")
    parser.add_argument("--files", type=mounts.count, default=1_000_000, metavar="N",
                        help="default: %(default)s")
    options = parser.parse_args()

    with mounts.scratch_folder(options.ssd) as top:
        cache = Synthetic(top, options.size, options.files)
        print(f"Filling {options.size / 2**30:g} GiB with {options.files:,} files.\n", flush=True)
        cache.fill(sparse=True)
        table = Table(28, ["mount, s", "unmount, s", "peak MiB", "bound MiB"])
        table.row("after a clean stop", time_mount(cache))
        cache.crash()
        table.row("after a crash, journal full", time_mount(cache))
        stalls = time_checkpoint(cache)
        (top / "classes.ini").write_text(CLASSES)
        table.row("with a new class file", time_mount(cache, "ioclass=classes.ini"))
        print()
        table = Table(28, ["median ms", "longest ms"])
        for name, cells in stalls.items():
            table.row(name, cells)


if __name__ == "__main__":
    mounts.run_main(main)
