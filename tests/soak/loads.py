"""The programs that keep the mount busy. Each works in rounds, and checks what it reads."""

import contextlib
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from mounts import Failure

LIBRARY_FILES, LIBRARY_FILE_MIB = 48, 8
SCRIBBLED_FILE_MIB, SLICE_MIB = 64, 4

READS = ["--direct=0", "--direct=1 --ioengine=libaio --iodepth=8"]
# How fio writes, a file for each.
SCRIBBLES = {
    "direct": "--rw=randwrite --direct=1 --bs=16k --ioengine=libaio --iodepth=8",
    "stream": "--rw=write --bs=1m",
    "ragged": "--rw=randwrite --bs=9000 --fsync=16",
    "mapped": "--rw=randwrite --bs=32k --ioengine=mmap",
}
DATA_MIB = LIBRARY_FILES * LIBRARY_FILE_MIB + len(SCRIBBLES) * SCRIBBLED_FILE_MIB

# Those that keep to their folder and end on time, with limits that suit a slow link.
STRESSORS = {
    "access": "", "chdir": "--chdir-dirs 64", "chmod": "", "chown": "",
    "copy-file": "--copy-file-bytes 128M", "dentry": "--dentries 128", "dir": "--dir-dirs 64",
    "dirdeep": "--dirdeep-inodes 40", "dirmany": "", "fallocate": "--fallocate-bytes 8M",
    "fcntl": "", "flock": "", "fpunch": "", "hdd": "--hdd-bytes 16M", "lease": "", "locka": "",
    "lockf": "", "lockofd": "", "msync": "--msync-bytes 4M", "rename": "",
    "sync-file": "--sync-file-bytes 16M", "touch": "", "utime": "",
}

Rounds = Callable[[Path, random.Random], Iterator[None]]


def run(command: str, top: Path) -> None:
    done = subprocess.run(command.split(), cwd=top, stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace",
                          check=False)
    if done.returncode:
        raise Failure(f"`{command}` ended with {done.returncode}:\n{done.stdout[-2000:]}")


def fio(options: str, mark: int, top: Path) -> None:
    """Each block holds `mark` and its offset, so one that is stale or misplaced shows."""
    run(f"fio --name=soak --thread --verify=pattern --verify_pattern=0x{mark:08x}%o "
        f"--verify_fatal=1 --verify_state_save=0 --fallocate=none --output=/dev/null {options}",
        top)


def block_size(number: int) -> int:
    return 65536 if number % 2 else 4096


def library_file(number: int) -> bytes:
    """As fio() would write it, with `number` for a mark."""
    size = block_size(number)
    return b"".join(((number.to_bytes(4, "big") + offset.to_bytes(8, "little")) * (size // 12 + 1))
                    [:size] for offset in range(0, LIBRARY_FILE_MIB << 20, size))


def make_data(top: Path) -> None:
    for folder in "library", "scribbles", "stress", "dbench":
        (top / "store" / folder).mkdir(parents=True)
    for number in range(LIBRARY_FILES):
        (top / "store/library" / str(number)).write_bytes(library_file(number))
    for name in SCRIBBLES:
        (top / "store/scribbles" / name).write_bytes(os.urandom(SCRIBBLED_FILE_MIB << 20))


def read_library(top: Path, dice: random.Random) -> Iterator[None]:
    """Favours the first files, so that there are hits as well as misses."""
    while True:
        number = int(LIBRARY_FILES * dice.random() ** 4)
        fio(f"--filename=mnt/library/{number} --bs={block_size(number)} --numjobs=2 "
            f"--rw={dice.choice(['read', 'randread'])} --loops={dice.choice([1, 3])} "
            f"{dice.choice(READS)}", number, top)
        yield


def scribble(top: Path, dice: random.Random) -> Iterator[None]:
    """Writes and verifies a slice of a file; at times also on the backing, after a flush."""
    while True:
        name, how = dice.choice(list(SCRIBBLES.items()))
        mark, start = dice.getrandbits(32), dice.randrange(SCRIBBLED_FILE_MIB - SLICE_MIB)
        job = f"{how} --offset={start}m --size={SLICE_MIB}m"
        fio(f"--filename=mnt/scribbles/{name} {job}", mark, top)
        if dice.random() < 0.3:
            run(f"xcachectl flush mnt/scribbles/{name}", top)
            fio(f"--filename=store/scribbles/{name} {job} --verify_only", mark, top)
        yield


def stress(top: Path, dice: random.Random) -> Iterator[None]:
    while True:
        for name, limits in dice.sample(list(STRESSORS.items()), len(STRESSORS)):
            run(f"stress-ng --temp-path mnt/stress --verify --timeout 2 --{name} 2 {limits}", top)
            yield


def dbench(top: Path, dice: random.Random) -> Iterator[None]:
    while True:
        run(f"dbench --directory=mnt/dbench --timelimit=15 {dice.choice(['', '--fsync'])} 2", top)
        yield


class Load(multiprocessing.Process):
    """Runs rounds until it is told to finish. Its exit code is 0 if all were good."""

    def __init__(self, name: str, rounds: Rounds, top: Path, seed: int) -> None:
        super().__init__(name=name)
        self.rounds = rounds(top, random.Random(f"{seed} {name}"))
        self.finish = multiprocessing.Event()
        self.count = multiprocessing.RawArray("q", 1)
        self.last_round = multiprocessing.RawArray("d", [time.monotonic()])

    def run(self) -> None:
        os.setsid()
        try:
            for _ in self.rounds:
                self.count[0] += 1
                self.last_round[0] = time.monotonic()
                if self.finish.is_set():
                    return
        except (Failure, OSError) as error:
            sys.exit(f"soak: {self.name}: {error}")

    def check(self, patience: float) -> None:
        if self.exitcode:
            raise Failure(f"the load `{self.name}` failed")
        if self.is_alive() and time.monotonic() - self.last_round[0] > patience:
            raise TimeoutError(f"the load `{self.name}` has ended no round in {patience:.0f} s; "
                               f"it waits for {self.commands() or 'a system call'}")

    def commands(self) -> list[str]:
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        return [Path(f"/proc/{child}/cmdline").read_text().replace("\0", " ") for child in children]

    def send(self, number: signal.Signals) -> None:
        if self.pid and self.is_alive():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, number)
