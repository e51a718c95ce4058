"""Measures how long requests wait while the daemon is busy with something else."""

import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

import mounts


class Watched(threading.Thread):
    """Repeats a request until it is stopped, and keeps the times that it took."""

    def __init__(self, request: Callable[[], object], pause: float) -> None:
        super().__init__(daemon=True)
        self.request, self.pause = request, pause
        self.stopped = threading.Event()
        self.times: list[float] = []
        self.start()

    def run(self) -> None:
        while not self.times or not self.stopped.wait(self.pause):
            start = time.perf_counter()
            self.request()
            self.times.append(time.perf_counter() - start)

    def stop(self) -> list[str]:
        """Returns the median and the longest time, in milliseconds."""
        if not self.is_alive():
            raise mounts.Failure("a request failed")
        self.stopped.set()
        self.join()
        self.times.sort()
        return [f"{1000 * self.times[index]:.1f}" for index in (len(self.times) // 2, -1)]


def open_and_close(path: str | Path) -> None:
    os.close(os.open(path, os.O_RDONLY))


def provoke_checkpoint(top: Path) -> list[str]:
    """Fills the journal of the mount in `top` with fsyncs, each of which takes a sector of it,
    until a checkpoint has changed the superblock. Returns the fsyncs' times, as Watched.stop()."""
    superblock = top / "cache/super"
    before = superblock.read_bytes()
    with open(top / "mnt/log", "wb", buffering=0) as log:
        def commit() -> None:
            os.pwrite(log.fileno(), bytes(4096), 0)
            os.fdatasync(log.fileno())

        commits = Watched(commit, 0)
        while superblock.read_bytes() == before and commits.is_alive():
            time.sleep(0.1)
        time.sleep(0.5)
        return commits.stop()
