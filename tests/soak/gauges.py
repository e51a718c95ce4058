"""What the daemon holds over time, and whether that levels off."""

import os
import statistics
from collections.abc import Sequence
from pathlib import Path

KIB = 1024
ROWS = 15
# By how much a series may rise, beyond a tenth. Threads come and go with the load, each with a
# descriptor; SQLite's log fills and starts over; the history in stats.db gains a row a minute.
SLACK = {"memory KiB": 2048, "descriptors": 24, "threads": 24, "journal KiB": 256,
         "names.db KiB": 256, "its log KiB": 4096, "stats.db KiB": 32}
# The most that may be left at rest, above what the new mount had: idle threads and their rings.
LEFTOVERS = {"descriptors": 12, "threads": 12}

Sample = dict[str, int]


def kib_in(folder: Path, *patterns: str) -> int:
    return sum(file.stat().st_size for pattern in patterns for file in folder.glob(pattern)) // KIB


def take_sample(daemon: int, cache: Path, size_bytes: int) -> Sample:
    status = Path(f"/proc/{daemon}/status").read_text()
    return {
        "memory KiB": int(status.split("VmRSS:")[1].split()[0]),
        "descriptors": len(os.listdir(f"/proc/{daemon}/fd")),
        "threads": len(os.listdir(f"/proc/{daemon}/task")),
        # The journal is the part of the slab that holds no lines.
        "journal KiB": kib_in(cache, "slab", "checkpoint.*") - size_bytes // KIB,
        "names.db KiB": kib_in(cache, "names.db"),
        "its log KiB": kib_in(cache, "names.db-wal"),
        "stats.db KiB": kib_in(cache, "stats.db"),
    }


def medians(samples: Sequence[Sample], parts: int) -> list[Sample]:
    """One for each of `parts` equal stretches."""
    cuts = [len(samples) * part // parts for part in range(parts + 1)]
    return [{name: statistics.median_low(sample[name] for sample in samples[start:end])
             for name in samples[0]} for start, end in zip(cuts, cuts[1:])]


def still_rising(samples: Sequence[Sample], names: Sequence[str]) -> list[str]:
    """Compares the last third of the run with the second; the first is for warming up."""
    _, middle, last = medians(samples, 3)
    # Each detach starts the name table over, so its median tells when the last one was.
    middle["names.db KiB"] = max(sample["names.db KiB"]
                                 for sample in samples[:len(samples) * 2 // 3])
    return [f"{name} rose from {middle[name]} to {last[name]}" for name in names
            if last[name] > 1.1 * middle[name] + SLACK[name]]


def left_over(new: Sample, now: Sample) -> list[str]:
    return [f"{now[name]} {name}, after {new[name]} at first" for name, most in LEFTOVERS.items()
            if now[name] > new[name] + most]


def print_series(samples: Sequence[Sample]) -> None:
    rows = medians(samples, min(ROWS, len(samples)))
    peaks = {name: max(sample[name] for sample in samples) for name in samples[0]}
    print(" " * 6, *(f"{name:>12}" for name in peaks))
    for label, row in [("median", row) for row in rows] + [("peak", peaks)]:
        print(f"{label:6}", *(f"{value:12}" for value in row.values()))
