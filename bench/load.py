"""Mounts a huge, full cache after a clean stop and after a crash, and waits out a checkpoint.

The cache is synthetic, and its slab is sparse: 1T takes 4 GiB of disk. A mount is timed from the
start of the program until a cached file has been read, with the kernel's caches dropped before.
"""

import argparse
import os
import time
from pathlib import Path

import mounts
from synthetic import Synthetic, size_in_bytes
from table import Table
from waits import Watched, open_and_close, provoke_checkpoint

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


def time_checkpoint(cache: Synthetic) -> dict[str, list[str]]:
    with cache.mount(OPTIONS), open(cache.path(cache.files - 1), "rb", buffering=0) as cached:
        def hit() -> None:
            os.posix_fadvise(cached.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            os.pread(cached.fileno(), 4096, 0)

        hits = Watched(hit, 0.01)
        opens = Watched(lambda: open_and_close(cache.path(cache.files - 2)), 0.01)
        return {"write with fsync": provoke_checkpoint(cache.top),
                "read of a cached file": hits.stop(), "open of a cached file": opens.stop()}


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
