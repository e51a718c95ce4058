"""Works on some mounts, lets them settle, and counts what they do while nobody uses them.

A file and a folder stay open in each, as they would under an editor and a file manager.
"""

import argparse
import contextlib
import os
import time
from pathlib import Path

import mounts
from table import Table
from workloads import make_tree

SETTINGS = [f"coherence={coherence},mode={mode}{offline}"
            for coherence in ("cto", "timed", "exclusive")
            for mode, offline in (("wt", ""), ("wb", ",offline"))] + ["mode=wb,cleaning=nop"]
# The last thing to happen is that streams are forgotten, up to 90 s after their last request.
SETTLING_SECONDS = 95


def mount_and_work(top: Path, options: str, stack: contextlib.ExitStack) -> int:
    make_tree(top / "remote/tree", 100)
    stack.enter_context(mounts.slow_link(top / "remote", top / "link"))
    pid = stack.enter_context(mounts.xcachefs(top / "link", top, f"size=64M,{options}"))
    mounts.shell("cp -r tree copy; mv copy/000 moved; rm -r copy/001; ls -lR; "
                 "dd if=/dev/zero of=big bs=1M count=8 conv=fsync; cat big | wc -c", top / "mnt")
    stack.enter_context(open(top / "mnt/big", "r+b")).read(1)
    next(stack.enter_context(os.scandir(top / "mnt/tree")))
    return pid


def counts(top: Path, pid: int) -> list[int]:
    switches = sum(mounts.figure_of(pid, f"task/{thread}/status", f"{kind}_ctxt_switches")
                   for thread in os.listdir(f"/proc/{pid}/task")
                   for kind in ("voluntary", "nonvoluntary"))
    return [round(1e6 * mounts.cpu_seconds(pid)), switches, mounts.trips_over(top / "link"),
            mounts.figure_of(pid, "io", "write_bytes")]


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run idle", description=__doc__)
    mounts.add_ssd_option(parser)
    parser.add_argument("--seconds", type=mounts.count, default=120, metavar="N",
                        help="how long to watch (default: %(default)s)")
    options = parser.parse_args()

    with mounts.scratch_folder(options.ssd) as scratch, contextlib.ExitStack() as stack:
        tops = [scratch / str(index) for index in range(len(SETTINGS))]
        pids = [mount_and_work(top, setting, stack) for top, setting in zip(tops, SETTINGS)]
        print(f"Settling for {SETTLING_SECONDS} s, then watching for {options.seconds} s.\n",
              flush=True)
        time.sleep(SETTLING_SECONDS)
        before = list(map(counts, tops, pids))
        time.sleep(options.seconds)
        table = Table(35, ["CPU µs", "context switches", "trips", "bytes written"])
        for setting, first, last in zip(SETTINGS, before, map(counts, tops, pids)):
            table.row(setting, [f"{end - start:,}" for start, end in zip(first, last)])


if __name__ == "__main__":
    mounts.run_main(main)
