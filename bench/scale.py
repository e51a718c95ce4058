"""Walks trees of empty files twice, with a remount between, and reports time and peak memory.

The backing is a local folder, so that the figures show what xcachefs itself costs.
"""

import argparse
import os
import time
from pathlib import Path

import mounts

FILES_PER_FOLDER = 1000


def make_tree(root: Path, count: int) -> None:
    for first in range(0, count, FILES_PER_FOLDER):
        folder = root / str(first)
        folder.mkdir(parents=True)
        for n in range(first, min(count, first + FILES_PER_FOLDER)):
            os.close(os.open(f"{folder}/file-{n}.txt", os.O_CREAT, 0o644))


def peak_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def walk(top: Path, count: int, options: str) -> tuple[float, float]:
    """Returns the seconds taken, and the daemon's peak memory in MiB."""
    with mounts.xcachefs(top / "files", top, options) as pid:
        mounts.forget_pages(top / "cache")
        start = time.perf_counter()
        found = int(mounts.shell("find mnt -type f -printf '%s\\n' | wc -l", top))
        seconds = time.perf_counter() - start
        if found != count:
            raise mounts.Failure(f"the walk found {found} files of {count}")
        return seconds, peak_mib(pid)


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run scale", description=__doc__)
    parser.add_argument("--ssd", type=Path, default=mounts.DEFAULT_SCRATCH, metavar="DIR",
                        help="where the files and the cache go (default: %(default)s)")
    parser.add_argument("-o", dest="options", default="size=2G,coherence=exclusive",
                        help="mount options (default: %(default)s)")
    parser.add_argument("counts", type=int, nargs="*", default=[100_000, 1_000_000],
                        metavar="FILES", help="default: 100000 1000000")
    options = parser.parse_args()
    if min(options.counts) < 1:
        parser.error("FILES must be at least 1")

    print(f"Mounted with {options.options}.\n")
    print("|     files | walk   | seconds | µs per file | peak MiB |")
    print("| --------: | ------ | ------: | ----------: | -------: |")
    for count in options.counts:
        with mounts.scratch_folder(options.ssd) as top:
            make_tree(top / "files", count)
            for turn in "first", "second":
                seconds, peak = walk(top, count, options.options)
                print(f"| {count:9,} | {turn:6} | {seconds:7.2f} | {1e6 * seconds / count:11.1f} "
                      f"| {peak:8.1f} |", flush=True)


if __name__ == "__main__":
    mounts.run_main(main)
