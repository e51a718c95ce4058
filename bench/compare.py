"""Times the same work on the bare SSD, the backing, rclone and xcachefs, in one run.

"Warm" means cached on the SSD, after a remount, with the kernel's caches dropped. Writes use
mode=wb. Each figure is the median over the rounds.
"""

import argparse
import contextlib
import os
import shutil
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import chart
import mounts
from workloads import QUICK, WORKLOADS, Sizes, Workload, make_files

SUBJECTS = list(chart.LABELS)
LINK_BYTES_PER_S = 110_000_000
Rates = dict[str, float]


@dataclass
class Bench:
    """The same files in `top`/local, on the SSD, and in `backing`."""

    top: Path
    backing: Path
    sizes: Sizes
    set_slow: Callable[[bool], None]

    def bare(self, subject: str) -> Path:
        return self.top / "local" if subject == "ssd" else self.backing

    @contextlib.contextmanager
    def reach(self, subject: str, mode: str) -> Iterator[Path]:
        mountpoint = self.top / "mnt"
        if subject in ("ssd", "backing"):
            yield self.bare(subject)
        elif subject == "rclone":
            with mounts.daemon(["rclone", "mount", self.backing, mountpoint, "--config=rclone.conf",
                                "--cache-dir", self.top / "cache", "--vfs-cache-mode=full",
                                "--vfs-fast-fingerprint", "--dir-cache-time=1h",
                                "--attr-timeout=1h"], mountpoint):
                yield mountpoint
        else:
            with mounts.xcachefs(self.backing, self.top,
                                 f"size=2G,mode={mode},coherence={subject}"):
                yield mountpoint

    def measure(self, subject: str, workload: Workload) -> float:
        mounts.remove(self.top / "cache")
        if workload.warmed and subject not in ("ssd", "backing"):
            with self.reach(subject, workload.mode) as root:
                mounts.shell(f"tar cf - {workload.warmed} | wc -c", root)
        with self.reach(subject, workload.mode) as root:
            mounts.forget_pages(self.top / "local", self.top / "cache", self.backing)
            self.set_slow(True)
            rate = workload.work(root, self.sizes)
            self.set_slow(False)
        mounts.shell("find out -mindepth 1 -delete", self.bare(subject))
        return rate

    def compare(self, subjects: list[str], workload: Workload, rounds: int) -> Rates:
        """The subjects take turns, so that a slow spell of the machine hits them all."""
        turns = [{name: self.measure(name, workload) for name in subjects} for _ in range(rounds)]
        return {name: statistics.median(turn[name] for turn in turns) for name in subjects}


@contextlib.contextmanager
def set_up(options: argparse.Namespace) -> Iterator[Bench]:
    sizes = QUICK if options.quick else Sizes()
    with mounts.scratch_folder(options.ssd) as top:
        make_files(top / "local", sizes)
        if options.backing:
            with mounts.scratch_folder(options.backing) as backing:
                make_files(backing, sizes)
                yield Bench(top, backing, sizes, lambda slow: None)
        else:
            make_files(top / "remote", sizes)
            delay_us = round(options.latency * 1000)
            with mounts.slow_link(top / "remote", top / "link") as set_link:
                yield Bench(top, top / "link", sizes,
                            lambda slow: set_link(slow * delay_us, slow * LINK_BYTES_PER_S))


def print_row(first: str, cells: list[str]) -> None:
    print(f"| {first:34} |" + "".join(f" {cell:>9} |" for cell in cells), flush=True)


def print_ratios(results: dict[str, Rates], with_targets: bool) -> None:
    print()
    for name, rates in results.items():
        for subject, times, other in WORKLOADS[name].targets:
            if subject in rates and rates.get(other):
                ratio = rates[subject] / rates[other]
                verdict = f"target {times:<4} {'met' if ratio >= times else 'MISSED'}"
                print(f"{name:13} {subject:9} {ratio:7.2f} x {other:8}",
                      verdict if with_targets else "")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run compare", description=__doc__)
    link = parser.add_mutually_exclusive_group()
    link.add_argument("--latency", type=float, default=1, metavar="MS",
                      help="of the built-in link: 1 for a LAN (the default), 20 for a distant site")
    link.add_argument("--backing", type=Path, metavar="DIR",
                      help="use a scratch folder in this directory instead of the built-in link")
    parser.add_argument("--ssd", type=Path, default=mounts.DEFAULT_SCRATCH, metavar="DIR",
                        help="where the caches go (default: %(default)s)")
    parser.add_argument("--subjects", type=lambda names: names.split(","), metavar="NAME,...",
                        default=[s for s in SUBJECTS if s != "rclone" or shutil.which(s)],
                        help=f"among {', '.join(SUBJECTS)} (default: all; rclone if installed)")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="default: 3")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="default: %(default)s",
                        default=Path(os.environ.get("BUILD", "."), "compare.svg"))
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS), metavar="WORKLOAD",
                        help=f"among {', '.join(WORKLOADS)} (default: all)")
    options = parser.parse_args()
    for name in sorted({*options.subjects} - {*SUBJECTS} | {*options.workloads} - {*WORKLOADS}):
        parser.error(f"there is no subject or workload called {name!r}")
    for folder in options.backing, options.ssd, options.chart.parent:
        if folder and not folder.is_dir():
            parser.error(f"{folder} is not a directory")
    if options.rounds < 1 or not 0 <= options.latency <= 10_000:
        parser.error("--rounds must be at least 1, and --latency from 0 to 10000")
    return options


def describe(options: argparse.Namespace) -> str:
    backing = (ascii(str(options.backing)) if options.backing
               else f"a simulated link of {options.latency:g} ms and 110 MB/s")
    return (f"Backing: {backing}. Median of {options.rounds}, on {os.cpu_count()} cores."
            + (" Tiny sizes." if options.quick else "")
            + ("" if mounts.CAN_DROP_CACHES else " Without root, the kernel kept names cached."))


def main() -> None:
    options = parse_options()
    results: dict[str, Rates] = {}
    panels: dict[str, Rates] = {}
    print(describe(options), end="\n\n")
    with set_up(options) as bench:
        print_row("", options.subjects)
        print_row("-" * 34, ["--------:"] * len(options.subjects))
        for name in options.workloads:
            workload = WORKLOADS[name]
            title = f"{workload.title}, {workload.unit}"
            rates = bench.compare(options.subjects, workload, options.rounds)
            results[name] = panels[title] = rates
            print_row(title, [f"{rate:,.0f}" for rate in rates.values()])
    print_ratios(results, options.latency == 1 and not options.backing and not options.quick)
    options.chart.write_text(chart.draw(describe(options), panels))
    print(f"\nThe chart is in {options.chart}")


if __name__ == "__main__":
    mounts.run_main(main)
