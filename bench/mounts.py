"""Scratch folders, FUSE daemons and the slow link, each gone at the end of its `with`."""

import argparse
import contextlib
import json
import mmap
import os
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

DROP_CACHES = Path("/proc/sys/vm/drop_caches")
CAN_DROP_CACHES = os.access(DROP_CACHES, os.W_OK)
DEFAULT_SCRATCH = Path(os.environ.get("TMPDIR", "/var/tmp"))


class Failure(Exception):
    """Ends the run, with a message for the user."""


def run_main(main: Callable[[], None]) -> None:
    """Lets every `with` clean up, whatever ends the run."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except (Failure, OSError, subprocess.SubprocessError) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit("bench: interrupted")


def directory(text: str) -> Path:
    """For argparse, as is the next."""
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a directory")
    return Path(text)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 up")
    return int(text)


def add_ssd_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ssd", type=directory, default=str(DEFAULT_SCRATCH), metavar="DIR",
                        help="where the caches go (default: %(default)s)")


def shell(command: str, folder: Path) -> str:
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", command], cwd=folder,
                          capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise Failure(f"`{command}` failed in {folder}: {done.stderr.strip()[-500:]}")
    return done.stdout


def seconds_for(command: str, folder: Path) -> float:
    start = time.perf_counter()
    shell(command, folder)
    return time.perf_counter() - start


def forget_pages(*folders: Path) -> None:
    """Empties the kernel's caches; without root, only of the contents of the files in `folders`."""
    if CAN_DROP_CACHES:
        os.sync()
        DROP_CACHES.write_text("3")
    else:
        forget_contents(*folders)


def forget_contents(*folders: Path) -> None:
    os.sync()
    for path in (path for folder in folders for path in folder.rglob("*") if path.is_file()):
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def remove(folder: Path) -> None:
    subprocess.run(["rm", "-rf", "--one-file-system", folder], check=True)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="xcachefs-bench-", dir=parent)).resolve()
    try:
        yield folder
    finally:
        remove(folder)


@contextlib.contextmanager
def daemon(command: Sequence[str | Path], mountpoint: Path) -> Iterator[int]:
    """Runs a filesystem that stays in the foreground, and yields its process id."""
    mountpoint.mkdir(exist_ok=True)
    log = mountpoint.with_suffix(".log")
    with open(log, "wb") as output:
        process = subprocess.Popen(command, cwd=mountpoint.parent, stdout=output, stderr=output,
                                   start_new_session=True)
    try:
        while not mountpoint.is_mount():
            if process.poll() is not None:
                raise Failure(f"{command[0]} did not mount: {log.read_text().strip()}")
            time.sleep(0.005)
        yield process.pid
        subprocess.run(["fusermount3", "-uz", mountpoint], check=True)
        if process.wait(600):
            raise Failure(f"{command[0]} failed: {log.read_text().strip()}")
    finally:
        process.kill()
        subprocess.run(["fusermount3", "-uzq", mountpoint], stderr=subprocess.DEVNULL, check=False)
        process.wait()


def xcachefs(backing: Path, top: Path, options: str) -> contextlib.AbstractContextManager[int]:
    """Mounts on `top`/mnt, with the cache in `top`/cache."""
    return daemon(["xcachefs", backing, "mnt", "-f", "-o", f"cache=cache,{options}"], top / "mnt")


def figure_of(pid: int, file: str, key: str) -> int:
    """A number from /proc/PID/`file`, such as "VmHWM" in "status"."""
    return int(Path(f"/proc/{pid}/{file}").read_text().split(f"\n{key}:")[1].split()[0])


def peak_mib(pid: int) -> float:
    return figure_of(pid, "status", "VmHWM") / 1024


def cpu_seconds(pid: int) -> float:
    """Of all its threads, past and present. The clock's id is that of clock_getcpuclockid()."""
    return time.clock_gettime(~pid << 3 | 2)


def statistics_of(mountpoint: Path) -> dict[str, int]:
    stats = json.loads(shell("xcachectl stats --json .", mountpoint))
    return {key: value for key, value in stats.items() if isinstance(value, int)}


@contextlib.contextmanager
def slow_link(source: Path, mountpoint: Path) -> Iterator[Callable[[int, int], None]]:
    """Yields a function that sets the link's delay in microseconds, and its bytes per second."""
    panel = mountpoint.with_suffix(".panel")
    with daemon(["slowfs", source, mountpoint, panel], mountpoint), open(panel, "r+b") as file:
        knobs = mmap.mmap(file.fileno(), 0)
        yield lambda delay_us, rate: struct.pack_into("QQ", knobs, 0, delay_us, rate)


def trips_over(link: Path) -> int:
    return int(struct.unpack_from("6Q", link.with_suffix(".panel").read_bytes())[-1])
