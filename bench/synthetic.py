"""Full caches of many files, as synthetic.c makes them."""

import argparse
import contextlib
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import mounts

FILES_PER_FOLDER = 1000
FOLDERS_IN_USE = 50
BYTES_PER_NAME = 700  # in the name store, and on the backing
SUMS_SHARE = 512


def size_in_bytes(text: str) -> int:
    """For argparse."""
    match = re.fullmatch(r"(\d+)([MGT])", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M, 20G or 1T")
    return int(match[1]) << {"M": 20, "G": 30, "T": 40}[match[2]]


@dataclass(frozen=True)
class Synthetic:
    """A cache in `top`/cache, of the backing `top`/files."""

    top: Path
    size: int
    files: int

    def fill(self, line_size: int = 0, sparse: bool = False) -> None:
        for folder in "cache", "files":
            (self.top / folder).mkdir(mode=0o700, parents=True)
        needed = (self.size // SUMS_SHARE + self.files * BYTES_PER_NAME + (1 << 30)
                  + (0 if sparse else self.size))
        if shutil.disk_usage(self.top).free < needed:
            raise mounts.Failure(f"this needs {needed / 2**30:.1f} GiB free; see --ssd")
        self.run("fill", "cache", self.top / "files", self.size, line_size, self.files,
                 "sparse" if sparse else "written")

    def crash(self) -> None:
        self.run("crash", "cache")

    def run(self, *arguments: str | int | Path) -> None:
        if subprocess.call(["synthetic", *map(str, arguments)], cwd=self.top):
            raise mounts.Failure("cannot make the synthetic cache")

    def mount(self, options: str) -> contextlib.AbstractContextManager[int]:
        return mounts.xcachefs(self.top / "files", self.top, f"coherence=exclusive,{options}")

    def memory_bound_mib(self, line_size: int) -> float:
        return 64 + 48 * self.size / line_size / 2**20

    def path(self, number: int, under: str = "mnt") -> str:
        return f"{self.top}/{under}/{number // FILES_PER_FOLDER}/{number}"

    def small_files(self) -> list[int]:
        """Some that take one line, in folders all over the half that is evicted last."""
        folders = range(self.files // 2 // FILES_PER_FOLDER, self.files // FILES_PER_FOLDER)
        return [folder * FILES_PER_FOLDER + number
                for folder in folders[::max(1, len(folders) // FOLDERS_IN_USE)]
                for number in range(FILES_PER_FOLDER) if number % 10]
