"""A home directory whose daemon and link can be broken.

    store (the truth) -> slowfs -> link (the backing) -> xcachefs -> home
"""

import contextlib
import json
import mmap
import os
import signal
import struct
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
PATIENCE_S = 180
# The fields of `struct panel` in tests/support/link.h.
PANEL = ["delay_us", "bytes_per_s", "all_errno", "write_errno", "stalled", "trips"]
Process = subprocess.Popen[bytes]


class Fault(Exception):
    """Something that a user would have reason to complain of."""


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise Fault(f"waited in vain for {what}")
        time.sleep(0.01)


def end_group(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


class Household:
    def __init__(self, top: Path, options: str) -> None:
        self.top, self.options = top, options
        self.store, self.link, self.home = top / "store", top / "link", top / "home"
        self.started: list[Process] = []
        self.servers: dict[Path, Process] = {}
        for folder in self.store, self.link, self.home:
            folder.mkdir(parents=True)
        with open(top / "panel", "w+b") as file:
            file.truncate(mmap.PAGESIZE)
            self.panel = mmap.mmap(file.fileno(), 0)

    def turn(self, **knobs: int) -> None:
        for name, value in knobs.items():
            struct.pack_into("Q", self.panel, 8 * PANEL.index(name), value)

    def trips(self) -> int:
        return int(struct.unpack_from("Q", self.panel, 8 * PANEL.index("trips"))[0])

    def start(self, command: list[str], log: str, **environment: str) -> Process:
        with open(self.top / log, "ab") as output:
            self.started.append(subprocess.Popen(
                command, cwd=self.top, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                env={**os.environ, **environment}, start_new_session=True))
        return self.started[-1]

    def is_mounted(self, mountpoint: Path) -> bool:
        """Asks the kernel's table, which takes no answer from the filesystem."""
        return f" {mountpoint} " in Path("/proc/self/mounts").read_text().replace("\\040", " ")

    def serve(self, command: list[str], mountpoint: Path, **environment: str) -> None:
        server = self.start(command, f"{command[0]}.log", **environment)
        self.servers[mountpoint] = server
        wait_until(lambda: self.is_mounted(mountpoint) or server.poll() is not None, "a mount")
        if server.poll() is not None:
            raise Fault(f"{command[0]} did not mount")
        mountpoint.stat()

    def plug_in(self) -> None:
        self.serve(["slowfs", "store", str(self.link), "panel"], self.link, SLOWFS_XATTRS="1")

    def mount(self) -> None:
        self.serve(["xcachefs", "link", "home", "-f", "-o",
                    f"cache=cache,size=256M,mode=wb,ioclass={PROJECT}/etc/desktop.ioclass,"
                    f"{self.options}"], self.home)

    def kill(self, mountpoint: Path) -> None:
        self.servers[mountpoint].kill()
        self.servers[mountpoint].wait(PATIENCE_S)

    def detach(self, mountpoint: Path) -> None:
        subprocess.run(["fusermount3", "-uzq", mountpoint], stderr=subprocess.DEVNULL, check=False)

    def control(self, *arguments: str) -> str:
        done = subprocess.run(["xcachectl", *arguments], cwd=self.top, capture_output=True,
                              text=True, errors="replace", timeout=PATIENCE_S, check=False)
        if done.returncode:
            raise Fault(f"xcachectl {arguments[0]} failed: {done.stdout}{done.stderr}")
        return done.stdout

    def statistic(self, key: str) -> object:
        return json.loads(self.control("stats", "--json", "home"))[key]

    def unmount(self) -> None:
        """A plain unmount would not end the daemon while a new namespace has a copy of it."""
        self.control("stop", "home")
        if self.servers[self.home].wait(PATIENCE_S):
            raise Fault("the daemon ended with an error")

    def close(self) -> None:
        self.turn(stalled=0)
        for process in reversed(self.started):
            if process.poll() is None:
                end_group(process)
        for mountpoint in self.home, self.link:
            self.detach(mountpoint)
        for process in self.started:
            process.wait()
