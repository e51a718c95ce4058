"""The comparison over real NFS 4.2, beside plain NFS and FS-Cache, in an emulated guest.

Server and client share one Linux kernel under qemu, whose processor is emulated: all that takes
CPU time costs ten times what it would or more, and FUSE takes more of that than the kernel's own
caches do. Needs root on Debian amd64.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import compare
import mounts
from workloads import Sizes, make_files

SUBJECTS = ["ssd", "nfs", "fscache", "cto", "exclusive"]
SIZES = Sizes(tree_files=200, untar_files=25, big_mib=32, database_mib=2)
GUEST = Path(__file__).resolve().parent.parent / "tests/backings/nfs-vm"
IN_GUEST = "XCACHEFS_BENCH_IN_GUEST"
RESULTS = "results: "  # The guest can change no file, so they come out with its output.


@contextlib.contextmanager
def nfs_mount(mountpoint: Path, options: str) -> Iterator[Path]:
    mountpoint.mkdir(exist_ok=True)
    subprocess.run(["mount", "-o", f"vers=4.2,nosharecache,{options}", "127.0.0.1:/export",
                    mountpoint], check=True)
    try:
        yield mountpoint
    finally:
        subprocess.run(["umount", mountpoint], check=True)


@contextlib.contextmanager
def cachefilesd(folder: Path) -> Iterator[None]:
    folder.mkdir(exist_ok=True)
    settings = folder.with_suffix(".conf")
    settings.write_text(f"dir {folder}\ntag bench\n")
    with subprocess.Popen(["cachefilesd", "-n", "-f", settings]) as process:
        try:
            while " A bench" not in Path("/proc/fs/fscache/caches").read_text():
                if process.poll() is not None:
                    raise mounts.Failure("cachefilesd did not start")
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


class NfsBench(compare.Bench):
    """Each turn has an NFS mount of its own, so that none inherits another's delegations."""

    def bare(self, subject: str) -> Path:
        return super().bare(subject) if subject == "ssd" else Path("/srv/export")

    def forget_pages(self) -> None:
        """The client's went with its last mount. The server keeps its own, as a NAS would."""
        mounts.forget_contents(self.top / "local", self.top / "cache")
        mounts.shell(compare.LOAD_TOOLS, self.top)

    @contextlib.contextmanager
    def reach(self, subject: str, mode: str) -> Iterator[Path]:
        with contextlib.ExitStack() as stack:
            if subject == "fscache":
                stack.enter_context(cachefilesd(self.top / "cache"))
            if subject != "ssd":
                stack.enter_context(nfs_mount(self.backing, "fsc" if subject == "fscache" else ""))
            yield (self.backing if subject in ("nfs", "fscache")
                   else stack.enter_context(super().reach(subject, mode)))


def measure_in_guest(options: argparse.Namespace) -> None:
    top = Path("/ssd")

    def set_slow(slow: bool) -> None:
        delay = f"delay {slow * options.latency * 500:.0f}us"
        subprocess.run(f"tc qdisc replace dev lo root netem {delay}".split(), check=True)

    subprocess.run(["modprobe", "-a", "cachefiles", "sch_netem"], check=True)
    make_files(top / "local", SIZES)
    mounts.shell("cp -a local/. /srv/export", top)
    bench = NfsBench(top, top / "nfs", SIZES, set_slow, "256M")
    print(RESULTS + json.dumps(compare.tabulate(bench, options)))


def run_guest() -> dict[str, compare.Rates]:
    results: dict[str, compare.Rates] = {}
    command: list[str | Path] = [GUEST, "env", f"{IN_GUEST}=1", sys.executable, *sys.argv]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True,
                          env={"NFS_VM_TIMEOUT": "3600", **os.environ}) as guest:
        try:
            for line in guest.stdout or []:
                if line.startswith(RESULTS):
                    results = json.loads(line.removeprefix(RESULTS))
                else:
                    print(line, end="", flush=True)
        except KeyboardInterrupt:
            guest.terminate()
            raise
    if guest.returncode or not results:
        raise mounts.Failure("the run in the guest failed")
    return results


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run nfs", description=__doc__)
    parser.add_argument("--latency", type=compare.milliseconds, default=1, metavar="MS",
                        help="added to each round trip (default: %(default)s)")
    compare.add_common_options(parser, SUBJECTS, "nfs.svg")
    parser.set_defaults(rounds=1)
    options = compare.parse_common_options(parser, SUBJECTS)
    if IN_GUEST in os.environ:
        measure_in_guest(options)
        return
    caption = f"EMULATED: NFS 4.2 in qemu, with {options.latency:g} ms added. "
    caption += f"Median of {options.rounds}."
    print(caption, end="\n\n", flush=True)
    compare.save_chart(options.chart, caption, run_guest())


if __name__ == "__main__":
    mounts.run_main(main)
