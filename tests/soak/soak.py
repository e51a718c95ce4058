"""Keeps a mount busy with fio, stress-ng, dbench and mirrored changes, on a cache a tenth of the
data behind a slow link, while xcachectl changes its settings.

It fails on a wrong byte, an error, a hang or a sanitizer's report, and if the daemon's memory,
descriptors, threads or files do not level off. The folder of a run that failed is kept.
"""

import argparse
import collections
import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gauges
import loads
import mounts
from mirror import mirror
from mounts import Failure
from steering import CACHE_MIB, COHERENCES, Steering

LINK_DELAY_US, LINK_BYTES_PER_S = 1000, 110_000_000
STEP_SECONDS, SOLO_SECONDS, STEPS_TO_A_SOLO = 0.5, 2, 20
MINUTES_TO_LEVEL_OFF = 5
MIRRORS = ["mirror-1", "mirror-2"]
LOADS = {"fio-read": loads.read_library, "fio-write": loads.scribble, "stress-ng": loads.stress,
         "dbench": loads.dbench} | {name: mirror(name) for name in MIRRORS}
# The first must have moved, or the load has missed the cache. The others must not.
TRAFFIC = ["read_hit_bytes", "read_miss_bytes", "write_bytes", "cleaned_bytes"]
TROUBLE = ["checksum_errors", "ssd_errors", "conflicts", "failing_files", "dirty_bytes"]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/soak/run", description=__doc__,
                                     allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=30, metavar="N",
                        help=f"default: %(default)s. Below {MINUTES_TO_LEVEL_OFF}, the series "
                             "are printed but not judged")
    parser.add_argument("--sanitizer", choices=["address", "thread"])
    parser.add_argument("--coherence", choices=COHERENCES, help="default: it changes too")
    parser.add_argument("--line-size", default="4K", metavar="SIZE", help="default: %(default)s")
    parser.add_argument("--patience", type=float, default=300, metavar="SECONDS",
                        help="after which a command or a round hangs (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6),
                        help="repeats the choices, though not their timing")
    options = parser.parse_args()
    if not (options.minutes > 0 and options.patience > 0):
        parser.error("--minutes and --patience must be above 0")
    return options


def describe_threads(daemon: int) -> str:
    places: collections.Counter[str] = collections.Counter()
    for task in Path(f"/proc/{daemon}/task").iterdir():
        with contextlib.suppress(OSError):  # It has ended meanwhile.
            places[f"{(task / 'comm').read_text().strip()} in {(task / 'wchan').read_text()}"] += 1
    return ", ".join(f"{count} {place}" for place, count in places.most_common())


class Soak:
    def __init__(self, top: Path, options: argparse.Namespace) -> None:
        self.top, self.options = top, options
        self.steering = Steering(top, options.seed, options.patience, options.coherence)
        self.samples: list[gauges.Sample] = []
        self.loads: list[loads.Load] = []

    def stats(self) -> dict[str, int]:
        return dict(json.loads(self.steering.control("stats --json mnt")))

    def sample(self, daemon: int) -> gauges.Sample:
        return gauges.take_sample(daemon, self.top / "cache", self.stats()["size_bytes"])

    def watch(self) -> None:
        time.sleep(STEP_SECONDS)
        for load in self.loads:
            load.check(self.options.patience)

    def give_solo(self, soloist: loads.Load) -> None:
        """Some fast paths open only for a load that has the mount to itself."""
        others = [load for load in self.loads if load is not soloist]
        for load in others:
            load.send(signal.SIGSTOP)
        time.sleep(SOLO_SECONDS)
        for load in others:
            load.send(signal.SIGCONT)

    def keep_busy(self, daemon: int) -> None:
        self.loads = [loads.Load(name, rounds, self.top, self.options.seed)
                      for name, rounds in LOADS.items()]
        for load in self.loads:
            load.start()
        start = time.monotonic()
        while (seconds := time.monotonic() - start) < 60 * self.options.minutes:
            self.steering.step()
            self.watch()
            solos, steps_since = divmod(self.steering.count, STEPS_TO_A_SOLO)
            if not steps_since:
                self.give_solo(self.loads[(solos - 1) % len(self.loads)])
            self.samples.append({"second": int(seconds)} | self.sample(daemon))
        for load in self.loads:
            load.finish.set()
        while any(load.is_alive() for load in self.loads):
            self.watch()
        self.watch()
        print("Rounds:", ", ".join(f"{load.count[0]} {load.name}" for load in self.loads) +
              f", {self.steering.count} steering")

    def compare(self, folder: str, model: str) -> None:
        done = subprocess.run(["diff", "-rq", "--no-dereference", folder, model], cwd=self.top,
                              capture_output=True, text=True, errors="replace", check=False,
                              timeout=self.options.patience)
        if done.returncode:
            raise Failure(f"{folder} is not like {model}: {(done.stdout + done.stderr)[:2000]}")

    def check_outcome(self) -> None:
        self.steering.control("flush mnt")
        stats = self.stats()
        print("MiB:", ", ".join(f"{stats[key] >> 20} {key[:-6]}" for key in TRAFFIC))
        wrong = [key for key in TRAFFIC if not stats[key]] + [key for key in TROUBLE if stats[key]]
        if wrong:
            raise Failure(", ".join(f"{key} is {stats[key]}" for key in wrong))
        for name in MIRRORS:
            self.compare(f"store/{name}", f"model/{name}")
        self.compare("mnt", "store")

    def check_rest(self, daemon: int, new: gauges.Sample) -> None:
        deadline = time.monotonic() + self.options.patience
        while left := gauges.left_over(new, now := self.sample(daemon)):
            if time.monotonic() > deadline:
                raise Failure("at rest, the daemon keeps " + "; ".join(left))
            time.sleep(1)
        print("At rest:", ", ".join(f"{value} {name}" for name, value in now.items()))

    def check_series(self) -> None:
        if self.options.minutes < MINUTES_TO_LEVEL_OFF:
            print("That was too short to tell whether the series level off.")
            return
        # A sanitizer's own records grow; AddressSanitizer looks for leaks at the exit instead.
        names = [name for name in gauges.SLACK
                 if not (self.options.sanitizer and name == "memory KiB")]
        if rising := gauges.still_rising(self.samples, names):
            raise Failure("no levelling off: " + "; ".join(rising))

    def run_mounted(self, daemon: int) -> None:
        try:
            new = self.sample(daemon)
            self.keep_busy(daemon)
            self.check_outcome()
            self.check_rest(daemon, new)
        except (TimeoutError, subprocess.TimeoutExpired) as error:
            raise Failure(f"a hang: {error}. The daemon has {describe_threads(daemon)}") from None
        finally:
            for load in self.loads:
                load.send(signal.SIGKILL)
            if self.samples:
                gauges.print_series(self.samples)

    def run(self) -> None:
        top = self.top
        loads.make_data(top)
        with mounts.slow_link(top / "store", top / "back") as set_link:
            set_link(LINK_DELAY_US, LINK_BYTES_PER_S)
            # On a busy machine, the link must not pass for one that is cut.
            with mounts.xcachefs(top / "back", top,
                                 f"size={CACHE_MIB}M,line_size={self.options.line_size},mode=wb,"
                                 f"coherence={self.options.coherence or 'cto'},"
                                 f"timeout={self.options.patience:.0f}") as daemon:
                self.run_mounted(daemon)
        self.steering.control("check cache")
        self.check_series()


def direct_reports_to(top: Path) -> None:
    settings = f"log_path={top}/sanitizer:print_stacktrace=1"
    os.environ.update(ASAN_OPTIONS=settings, UBSAN_OPTIONS=settings, TSAN_OPTIONS=settings,
                      G_SLICE="always-malloc", LC_ALL="C")


def main() -> None:
    options = parse_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    top = Path(tempfile.mkdtemp(prefix="xcachefs-soak-", dir=mounts.DEFAULT_SCRATCH)).resolve()
    print(f"Soaking for {options.minutes:g} min in {top}, with seed {options.seed}", flush=True)
    direct_reports_to(top)
    faults = []
    try:
        Soak(top, options).run()
    except (Failure, OSError, subprocess.SubprocessError) as error:
        faults.append(str(error))
    except KeyboardInterrupt:
        faults.append("interrupted")
    faults += [report.read_text(errors="replace") for report in top.glob("sanitizer.*")]
    if faults:
        sys.exit("\n".join(f"soak: {fault}" for fault in faults + [f"FAILED; see {top}"]))
    print((top / "mnt.log").read_text(errors="replace"), end="")
    mounts.remove(top)
    print("Passed.")


if __name__ == "__main__":
    main()
