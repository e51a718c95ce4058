"""One program's work in a fresh home directory, with one fault in the middle.

A file in programs/ defines these shell functions, which run in $HOME. $GIVEN holds what `give`
made, and $NOTES is a folder outside the home directory, for what a program was promised.

    give       once for all trials, in $GIVEN: makes the inputs
    prepare    on the backing, before the first mount
    work       what the user does. After a fault it runs again, as the user would run it
    survived   between the two: all that was synced is there, and nothing is corrupt
    check      the outcome is right. It runs after the work, a flush, and a remount
"""

import errno
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import trees
from household import PATIENCE_S, Fault, Household, Process, end_group, wait_until

HERE = Path(__file__).resolve().parent
FAULTS = {"kill": "the daemon gets SIGKILL",
          "stall": "the link is silent for longer than the timeout",
          "errors": "the link answers EHOSTUNREACH for a while",
          "unplug": "the backing's client dies, and is mounted anew"}
OUTAGE_S = 2
OFFLINE_TRUST_S = 1  # for which the kernel keeps an answer that it got during an outage
GRACE_S = 10  # for a program to notice that its files are gone
LAN = {"delay_us": 1000, "bytes_per_s": 110_000_000}


@dataclass(frozen=True)
class Effort:
    seconds: float
    trips: float


@dataclass(frozen=True)
class Plan:
    program: str
    coherence: str
    fault: str = "none"
    offline: bool = False
    writeback_delay: int = 30

    def name(self) -> str:
        return f"{self.program}-{self.coherence}-{self.fault}" + "-offline" * self.offline

    def options(self) -> str:
        return (f"coherence={self.coherence},writeback_delay={self.writeback_delay},timeout=1"
                + ",offline" * self.offline)


def stage_command(program: str, stage: str) -> list[str]:
    return ["bash", "-euo", "pipefail", "-c", 'source "$0"; source "$1"; cd; "$2"',
            str(HERE / "defaults.sh"), str(HERE / "programs" / f"{program}.sh"), stage]


class Trial:
    def __init__(self, plan: Plan, top: Path, given: Path) -> None:
        self.plan, self.given = plan, given
        self.house = Household(top, plan.options())
        (top / "notes").mkdir()

    def start(self, stage: str, program: str = "", home: Path | None = None) -> Process:
        house = self.house
        return house.start(stage_command(program or self.plan.program, stage), "programs.log",
                           HOME=str(home or house.home), GIVEN=str(self.given),
                           NOTES=str(house.top / "notes"), FAULT=self.plan.fault)

    def finish(self, process: Process, what: str) -> None:
        if process.wait(PATIENCE_S):
            raise Fault(f"{what} failed")

    def run_stage(self, stage: str, when: str, program: str = "") -> None:
        self.finish(self.start(stage, program), f"`{stage}` {when}")

    def wait_for(self, effort: Effort) -> None:
        deadline = time.monotonic() + effort.seconds
        wait_until(lambda: time.monotonic() > deadline or self.house.trips() > effort.trips,
                   "the moment of the fault")

    def outlast(self, process: Process) -> None:
        try:
            process.wait(GRACE_S)
        except subprocess.TimeoutExpired:
            pass
        end_group(process)
        process.wait(PATIENCE_S)

    def cut_link(self) -> None:
        house = self.house
        if self.plan.fault == "unplug":
            house.kill(house.link)
            house.detach(house.link)
            time.sleep(OUTAGE_S)
            house.plug_in()
        else:
            house.turn(**{"stalled": 1} if self.plan.fault == "stall"
                       else {"all_errno": errno.EHOSTUNREACH})
            time.sleep(OUTAGE_S)
            house.turn(stalled=0, all_errno=0)
        wait_until(lambda: house.statistic("backing_reachable"), "the backing to be found again")
        time.sleep(OFFLINE_TRUST_S)

    def disturb(self, work: Process, diarist: Process) -> None:
        house = self.house
        if self.plan.fault == "kill":
            house.kill(house.home)
        else:
            self.cut_link()
        if self.plan.fault == "stall" and not self.plan.offline:
            self.finish(work, "`work`, which only had to wait,")
        self.outlast(work)
        end_group(diarist)
        diarist.wait(PATIENCE_S)
        if self.plan.fault == "kill":
            house.detach(house.home)
            house.mount()
        self.run_stage("survived", "after the fault")
        self.run_stage("survived", "of the diary", "diary")

    def compare_with_backing(self, when: str) -> None:
        lines = trees.differences(trees.read(self.house.home), trees.read(self.house.store))
        if lines:
            raise Fault(f"{when}, the mount differs from the backing: " + "; ".join(lines[:5]))

    def verify(self) -> None:
        house = self.house
        house.turn(delay_us=0, bytes_per_s=0)
        self.run_stage("check", "after the work")
        house.control("flush", "home")
        for key in "conflicts", "checksum_errors", "dirty_bytes":
            if house.statistic(key):
                raise Fault(f"there are {key} after a flush")
        self.compare_with_backing("after a flush")
        self.run_stage("check", "after a flush")
        house.unmount()
        house.control("check", "cache")
        house.mount()
        self.compare_with_backing("after a remount")
        self.run_stage("check", "after a remount")
        house.unmount()

    def run(self, fault_after: Effort | None = None) -> Effort | None:
        """Returns what the last `work` took, or None if the first ended before the fault."""
        house = self.house
        self.finish(self.start("prepare", home=house.store), "`prepare`")
        house.plug_in()
        house.mount()
        house.turn(**LAN)
        if fault_after:
            diarist, work = self.start("keep", "diary"), self.start("work")
            self.wait_for(fault_after)
            if work.poll() is not None:
                self.finish(work, "`work` before the fault")
                return None
            self.disturb(work, diarist)
        began, trips = time.monotonic(), house.trips()
        self.run_stage("work", "with all in order")
        effort = Effort(time.monotonic() - began, house.trips() - trips)
        self.verify()
        return effort
