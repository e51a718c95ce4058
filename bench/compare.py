"""Times the same work on the bare SSD, the backing, rclone and xcachefs, in one run.

"Warm" means cached on the SSD, after a remount, with the kernel's caches dropped. Writes use
mode=wb. Each figure is the median over the rounds.
"""

import argparse
import contextlib
import os
import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import chart
import mounts
from table import Table
from workloads import QUICK, WORKLOADS, Sizes, Workload, make_files, sizes_for

SUBJECTS = ["ssd", "backing", "rclone", "cto", "exclusive"]
LINK_BYTES_PER_S = 110_000_000
# So that reading the programs themselves is not timed.
LOAD_TOOLS = "for tool in tar find dd wc; do $tool --version; done"
Rates = dict[str, float]


@dataclass
class Bench:
    """The same files in `top`/local, on the SSD, and in `backing`."""

    top: Path
    backing: Path
    sizes: Sizes
    set_slow: Callable[[bool], None]
    cache_size: str = "2G"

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
                                 f"size={self.cache_size},mode={mode},coherence={subject}"):
                yield mountpoint

    def forget_pages(self) -> None:
        mounts.forget_pages(self.top / "local", self.top / "cache", self.backing)
        mounts.shell(LOAD_TOOLS, self.top)

    def measure(self, subject: str, workload: Workload) -> float:
        mounts.remove(self.top / "cache")
        if workload.warmed and subject not in ("ssd", "backing", "nfs"):
            with self.reach(subject, workload.mode) as root:
                mounts.shell(f"tar cf - {workload.warmed} | wc -c", root)
        with self.reach(subject, workload.mode) as root:
            self.forget_pages()
            self.set_slow(True)
            rate = workload.work(root, self.sizes)
            self.set_slow(False)
        mounts.shell("find out -mindepth 1 -delete", self.bare(subject))
        return rate

    def compare(self, subjects: list[str], workload: Workload, rounds: int) -> Rates:
        """The subjects take turns, so that a slow spell of the machine hits them all."""
        turns = [{name: self.measure(name, workload) for name in subjects} for _ in range(rounds)]
        return {name: statistics.median(turn[name] for turn in turns) for name in subjects}


def guess_latency_ms(backing: Path) -> float:
    """Making a file, writing it and deleting it take about as many trips as this divides by."""
    files, trips = 5, 8
    with mounts.scratch_folder(backing) as folder:
        start = time.perf_counter()
        for number in range(files):
            (folder / str(number)).write_bytes(b"x")
            (folder / str(number)).unlink()
        return 1000 * (time.perf_counter() - start) / files / trips


@contextlib.contextmanager
def set_up(options: argparse.Namespace, sizes: Sizes) -> Iterator[Bench]:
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


def title_of(name: str) -> str:
    return f"{WORKLOADS[name].title}, {WORKLOADS[name].unit}"


def tabulate(bench: Bench, options: argparse.Namespace) -> dict[str, Rates]:
    """Measures, and prints each row as it comes."""
    results = {}
    table = Table(34, options.subjects)
    for name in options.workloads:
        results[name] = bench.compare(options.subjects, WORKLOADS[name], options.rounds)
        table.row(title_of(name), [chart.figure(rate) for rate in results[name].values()])
    return results


def print_ratios(results: dict[str, Rates], with_targets: bool) -> None:
    print()
    for name, rates in results.items():
        for subject, times, other in WORKLOADS[name].targets:
            if subject in rates and rates.get(other):
                ratio = rates[subject] / rates[other]
                verdict = f"target {times:<4} {'met' if ratio >= times else 'MISSED'}"
                print(f"{name:13} {subject:9} {ratio:7.2f} x {other:8}",
                      verdict if with_targets else "")


def save_chart(path: Path, caption: str, results: dict[str, Rates]) -> None:
    path.write_text(chart.draw(caption, {title_of(name): rates for name, rates in results.items()}))
    print(f"\nThe chart is in {path}")


def milliseconds(text: str) -> float:
    if not 0 <= float(text) <= 10_000:
        raise argparse.ArgumentTypeError(f"{text} is not from 0 to 10000")
    return float(text)


def add_common_options(parser: argparse.ArgumentParser, subjects: list[str], svg: str) -> None:
    parser.add_argument("--subjects", type=lambda names: names.split(","), metavar="NAME,...",
                        default=[s for s in subjects if s != "rclone" or shutil.which(s)],
                        help=f"among {', '.join(subjects)} (default: all that are installed)")
    parser.add_argument("--rounds", type=mounts.count, metavar="N",
                        help="default: 3, or 1 on a slow link or in a guest")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="default: %(default)s",
                        default=Path(os.environ.get("BUILD", "."), svg))
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS), metavar="WORKLOAD",
                        help=f"among {', '.join(WORKLOADS)} (default: all)")


def parse_common_options(parser: argparse.ArgumentParser,
                         subjects: list[str]) -> argparse.Namespace:
    options = parser.parse_args()
    for name in sorted({*options.subjects} - {*subjects} | {*options.workloads} - {*WORKLOADS}):
        parser.error(f"there is no subject or workload called {name!r}")
    if not options.chart.parent.is_dir():
        parser.error(f"{options.chart.parent} is not a directory")
    return options


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run compare", description=__doc__)
    link = parser.add_mutually_exclusive_group()
    link.add_argument("--latency", type=milliseconds, default=1, metavar="MS",
                      help="of the built-in link: 1 for a LAN (the default), 20 for a distant site")
    link.add_argument("--backing", type=mounts.directory, metavar="DIR",
                      help="use a scratch folder in this directory instead of the built-in link")
    mounts.add_ssd_option(parser)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    add_common_options(parser, SUBJECTS, "compare.svg")
    return parse_common_options(parser, SUBJECTS)


def describe(options: argparse.Namespace, sizes: Sizes) -> str:
    backing = (ascii(str(options.backing)) if options.backing
               else f"a simulated link of {options.latency:g} ms and 110 MB/s")
    return (f"Backing: {backing}. {sizes.tree_files:,} files and {sizes.big_mib} MiB. "
            f"Median of {options.rounds}, on {os.cpu_count()} cores."
            + ("" if mounts.CAN_DROP_CACHES else " Without root, the kernel kept names cached."))


def main() -> None:
    options = parse_options()
    latency = guess_latency_ms(options.backing) if options.backing else options.latency
    sizes = QUICK if options.quick else sizes_for(latency)
    options.rounds = options.rounds or (3 if latency < 10 else 1)
    print(describe(options, sizes), end="\n\n")
    with set_up(options, sizes) as bench:
        results = tabulate(bench, options)
    print_ratios(results, options.latency == 1 and not options.backing and not options.quick)
    save_chart(options.chart, describe(options, sizes), results)


if __name__ == "__main__":
    mounts.run_main(main)
