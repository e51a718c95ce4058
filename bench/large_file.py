"""The part of `bench/run scale` that shows what one large file costs, to itself and to others."""

import contextlib
import shutil
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import mounts
from table import Table
from waits import Watched, open_and_close, provoke_checkpoint

MIB = 1 << 20
SMALLEST = 64 * MIB
# The smallest lines give a file the most of them. Nothing is written back until we ask. In `cto`,
# an open has the most to do.
OPTIONS = "mode=wb,cleaning=nop,seq_cutoff=never,coherence=cto,line_size=4K"
OPENS = 500
PAUSE_BETWEEN_OPENS = 0.001
# Long enough for the commit that follows a change.
AFTERMATH_SECONDS = 1.0
PATIENCE_SECONDS = 120


class Trial:
    """A mount with a small cached file, `other/small`, and the figures that were taken on it."""

    def __init__(self, top: Path, pid: int) -> None:
        self.top, self.pid, self.mountpoint = top, pid, top / "mnt"
        self.small = self.mountpoint / "other/small"
        self.small.read_bytes()
        self.waits: dict[str, list[str]] = {}

    def statistic(self, key: str) -> int:
        return mounts.statistics_of(self.mountpoint)[key]

    @contextlib.contextmanager
    def watching(self, label: str) -> Iterator[None]:
        """Times opens of the small file during the `with` block, and for a moment after it."""
        opens = Watched(lambda: open_and_close(self.small), PAUSE_BETWEEN_OPENS)
        yield
        time.sleep(AFTERMATH_SECONDS)
        self.waits[label] = opens.stop()

    def write(self, size: int) -> None:
        mounts.shell(f"dd if=/dev/zero of=large bs=1M count={size // MIB} conv=fsync",
                     self.mountpoint)
        if self.statistic("dirty_bytes") < size:
            raise mounts.Failure("the large file did not stay dirty in the cache")

    def flush(self) -> float:
        """Returns the daemon's CPU seconds."""
        before = mounts.cpu_seconds(self.pid)
        mounts.shell("xcachectl flush .", self.mountpoint)
        seconds = mounts.cpu_seconds(self.pid) - before
        if self.statistic("dirty_bytes"):
            raise mounts.Failure("the flush left dirty data")
        return seconds

    def remove(self) -> None:
        """Also waits for the file's lines to go, in case that is done in the background."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        mounts.shell("rm large", self.mountpoint)
        while self.statistic("occupancy_bytes") > MIB:
            if time.monotonic() > deadline:
                raise mounts.Failure("the lines of a removed file stayed in the cache")
            time.sleep(0.1)

    def cpu_of_cleaning(self, size: int) -> float:
        """Leaves the file cached and clean."""
        self.write(size)
        return self.flush()

    def seconds_to_open(self) -> list[float]:
        """The medians for the small and the large file, which take turns."""
        times: dict[Path, list[float]] = {self.small: [], self.mountpoint / "large": []}
        for _ in range(OPENS):
            for path, samples in times.items():
                start = time.perf_counter()
                open_and_close(path)
                samples.append(time.perf_counter() - start)
        return [statistics.median(samples) for samples in times.values()]

    def watch_life_of_file(self, size: int) -> None:
        self.write(size)
        with self.watching("at rest"):
            pass
        with self.watching("during its flush"):
            self.flush()
        with self.watching("during a checkpoint"):
            provoke_checkpoint(self.top)
        with self.watching("during its rm"):
            self.remove()


def measure(trial: Trial, size: int) -> None:
    quarter = size // 4 // MIB * MIB
    cpu_for_quarter = trial.cpu_of_cleaning(quarter)
    small, large = trial.seconds_to_open()
    trial.remove()
    cpu_for_whole = trial.cpu_of_cleaning(4 * quarter)
    trial.remove()
    table = Table(40, ["smaller", "larger", "ratio"])
    table.row(f"open a cached file, 4K and {quarter // MIB}M",
              [f"{1e6 * small:,.0f} µs", f"{1e6 * large:,.0f} µs", f"{large / small:.2f}"])
    table.row(f"CPU of cleaning, {quarter // MIB}M and {4 * quarter // MIB}M",
              [f"{cpu_for_quarter:.2f} s", f"{cpu_for_whole:.2f} s",
               f"{cpu_for_whole / cpu_for_quarter:.2f}"])

    trial.watch_life_of_file(4 * quarter)
    print(f"\nAn unrelated open, beside a file of {4 * quarter // MIB}M:\n")
    table = Table(24, ["median ms", "longest ms"])
    for label, cells in trial.waits.items():
        table.row(label, cells)


def run(top: Path, size: int, options: str) -> None:
    """Works in the empty folder `top`. A quarter of a cache never turns dirty, hence its size."""
    cache_size = size * 3 // 2
    needed = cache_size + size + (1 << 30)
    if shutil.disk_usage(top).free < needed:
        raise mounts.Failure(f"this needs {needed / 2**30:.1f} GiB free; see --ssd and --large")
    (top / "cache").mkdir(mode=0o700)
    (top / "files/other").mkdir(parents=True)
    (top / "files/other/small").write_bytes(bytes(4096))
    with mounts.xcachefs(top / "files", top,
                         f"{OPTIONS},size={cache_size // MIB}M,{options}") as pid:
        measure(Trial(top, pid), size)
