"""Times git status, a build and a browser's start in a home directory, with and without xcachefs.

It is mounted in write-back with the desktop classes. "Cold" is an empty cache. "Warm" is the same
work once more, after a remount. Before each, the kernel's caches are dropped and the program itself
is loaded again. Each figure is the median over the rounds. A new cache has new inode numbers, so a
cold git status reads every file.
"""

import argparse
import os
import shlex
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import mounts
from compare import LINK_BYTES_PER_S, milliseconds
from table import Table

PROJECT = Path(__file__).resolve().parent.parent
COHERENCES = ["cto", "exclusive"]
COLUMNS = ["ssd", "backing", *(f"{name} {state}" for name in COHERENCES
                               for state in ("cold", "warm"))]
COMMON = shlex.quote(str(PROJECT / "scripts/common.sh"))
BUILD_TARGET = "tests/policy/test-promotion"
BROWSER = shlex.join(["chromium", *(PROJECT / "tests/home/chromium.flags").read_text().split(),
                      *["--no-sandbox"] * (os.geteuid() == 0), "--dump-dom"])
BROWSE = (f'HOME=$PWD {BROWSER} --user-data-dir=.config/chromium "file://$PWD/page.html" '
          "| grep -c '<p>42</p>'")


@dataclass(frozen=True)
class Program:
    """Shell commands, which run in the home directory."""

    title: str
    make: str     # the files, once
    settle: str   # what depends on the path or on inode numbers, for each subject
    timed: str
    load: str     # brings the program into memory; runs in a spare copy
    undo: str = ":"


GIT_STATUS = 'git -C Projects status --porcelain | cmp - /dev/null'
PROGRAMS = {
    "git": Program(
        "git status",
        f"source {COMMON}; mkdir Projects; for n in 1 2 3 4; do copy_project Projects/$n; done; "
        "cd Projects; git init -q; git add .; "
        "git -c user.name=user -c user.email=user@localhost commit -qm all; git gc -q",
        GIT_STATUS, GIT_STATUS, "git --version"),
    "build": Program(
        "build of one test",
        f"source {COMMON}; mkdir Projects; copy_project Projects/xcachefs",
        "cd Projects/xcachefs; rm -rf build; CC=gcc meson setup --buildtype=plain build",
        f"ninja -C Projects/xcachefs/build {BUILD_TARGET}",
        "echo '#include <glib.h>' | gcc -xc - -shared -o out $(pkg-config --cflags glib-2.0)",
        undo=f"ninja -C Projects/xcachefs/build -t clean {BUILD_TARGET}"),
    "browser": Program(
        "browser's start",
        "echo '<script>document.write(`<p>${6 * 7}</p>`)</script>' >page.html",
        BROWSE, BROWSE, BROWSE),
}


@dataclass
class Bench:
    """The same files in `top`/local, `top`/spare and, behind `top`/link, `top`/remote."""

    top: Path
    program: Program
    set_slow: Callable[[bool], None]

    def time(self, home: Path) -> float:
        mounts.forget_pages(self.top / "local", self.top / "cache", self.top / "link")
        mounts.shell(self.program.load, self.top / "spare")
        self.set_slow(True)
        seconds = mounts.seconds_for(self.program.timed, home)
        self.set_slow(False)
        mounts.shell(self.program.undo, home)
        return seconds

    def bare(self, home: Path, rounds: int) -> list[float]:
        mounts.shell(self.program.settle, home)
        return [statistics.median(self.time(home) for _ in range(rounds))]

    def mounted(self, coherence: str, work: Callable[[Path], float]) -> float:
        with mounts.xcachefs(self.top / "link", self.top, f"size=2G,mode=wb,coherence={coherence},"
                             f"ioclass={PROJECT}/etc/desktop.ioclass"):
            return work(self.top / "mnt")

    def cold_and_warm(self, coherence: str) -> list[float]:
        mounts.remove(self.top / "cache")
        return [self.mounted(coherence, self.time) for _ in range(2)]

    def measure(self, rounds: int) -> list[float]:
        seconds = self.bare(self.top / "local", rounds) + self.bare(self.top / "link", rounds)
        self.mounted("cto", lambda home: mounts.seconds_for(self.program.settle, home))
        for coherence in COHERENCES:
            seconds += map(statistics.median,
                           zip(*(self.cold_and_warm(coherence) for _ in range(rounds))))
        return seconds


def measure(program: Program, options: argparse.Namespace) -> list[float]:
    delay_us = round(options.latency * 1000)
    with mounts.scratch_folder(options.ssd) as top:
        for name in "local", "remote", "spare":
            (top / name).mkdir()
            mounts.shell(program.make, top / name)
        with mounts.slow_link(top / "remote", top / "link") as set_link:
            return Bench(top, program, lambda slow: set_link(
                slow * delay_us, slow * LINK_BYTES_PER_S)).measure(options.rounds)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run programs", description=__doc__)
    parser.add_argument("--latency", type=milliseconds, default=1, metavar="MS",
                        help="of the link (default: 1)")
    parser.add_argument("--ssd", type=Path, default=mounts.DEFAULT_SCRATCH, metavar="DIR",
                        help="where the files and the cache go (default: %(default)s)")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="default: 3")
    parser.add_argument("programs", nargs="*", default=list(PROGRAMS), metavar="PROGRAM",
                        help=f"among {', '.join(PROGRAMS)} (default: all)")
    options = parser.parse_args()
    for name in sorted({*options.programs} - {*PROGRAMS}):
        parser.error(f"there is no program called {name!r}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    return options


def main() -> None:
    options = parse_options()
    print(f"Seconds, behind a simulated link of {options.latency:g} ms and 110 MB/s. "
          f"Median of {options.rounds}, on {os.cpu_count()} cores.\n")
    table = Table(18, COLUMNS)
    for program in map(PROGRAMS.__getitem__, options.programs):
        table.row(program.title, [f"{seconds:.2f}" for seconds in measure(program, options)])


if __name__ == "__main__":
    mounts.run_main(main)
