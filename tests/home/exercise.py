"""Runs the trials, in the current folder. One that fails keeps its files and logs there."""

import argparse
import itertools
import os
import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from household import Fault
from trial import FAULTS, HERE, Effort, Plan, Trial, stage_command

PROGRAMS = sorted(path.stem for path in (HERE / "programs").glob("*.sh"))
COHERENCES = ["cto", "exclusive"]
ATTEMPTS = 4  # at placing a fault before the work ends


class Exercise:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.outcomes: list[bool] = []
        self.running: set[Trial] = set()
        self.stopping = threading.Event()

    def attempt(self, plan: Plan, fault_after: Effort | None) -> Effort | None:
        top = Path(plan.name()).resolve()
        trial = Trial(plan, top, Path("given", plan.program).resolve())
        self.running.add(trial)
        try:
            effort = trial.run(fault_after)
        finally:
            trial.house.close()
            self.running.remove(trial)
        subprocess.run(["rm", "-rf", "--one-file-system", top], check=True)
        return effort

    def attempt_until_hit(self, plan: Plan, whole: Effort) -> Effort:
        chance = random.Random(f"{self.options.seed} {plan.name()}")
        plan = replace(plan, writeback_delay=chance.choice([0, 1, 30]))
        share = chance.uniform(0.1, 0.9)
        for _ in range(ATTEMPTS):
            effort = self.attempt(plan, Effort(whole.seconds * share, whole.trips * share + 50))
            if effort:
                return effort
            share /= 2
        raise Fault("the work always ended before the fault")

    def judge(self, plan: Plan, whole: Effort | None = None) -> Effort | None:
        """`whole` is what the work takes undisturbed."""
        if self.stopping.is_set():
            return None
        try:
            effort = self.attempt_until_hit(plan, whole) if whole else self.attempt(plan, None)
            line = f"ok      {plan.name()}"
            if effort and not whole:
                line = f"{line:40} {effort.seconds:5.1f} s, {effort.trips:6} trips"
        except (Fault, OSError, subprocess.SubprocessError) as error:
            if self.stopping.is_set():
                return None
            effort = None
            line = f"FAILED  {plan.name()}: {error}; see {Path(plan.name()).resolve()}"
        sys.stdout.write(line + "\n")
        sys.stdout.flush()
        self.outcomes.append(effort is not None)
        return effort

    def run(self, pool: ThreadPoolExecutor) -> None:
        options = self.options
        list(pool.map(give, options.programs))
        calm = [Plan(*pair) for pair in itertools.product(options.programs, options.coherence)]
        efforts = list(pool.map(self.judge, calm))
        for future in [pool.submit(self.judge, replace(plan, fault=fault, offline=offline), whole)
                       for plan, whole in zip(calm, efforts) if whole
                       for fault in options.faults if fault != "none"
                       for offline in (False, True)]:
            future.result()

    def stop(self) -> None:
        self.stopping.set()
        for trial in list(self.running):
            trial.house.close()


def give(program: str) -> None:
    folder = Path("given", program).resolve()
    folder.mkdir(parents=True)
    subprocess.run(stage_command(program, "give"), stdin=subprocess.DEVNULL, check=True,
                   env={**os.environ, "HOME": str(folder), "GIVEN": str(folder)})


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/home/run", usage=argparse.SUPPRESS)
    parser.add_argument("--faults", type=lambda names: names.split(","), default=list(FAULTS),
                        metavar="NAME,...", help="none, or among these (default: all). "
                        + "; ".join(f"{name}: {what}" for name, what in FAULTS.items()))
    parser.add_argument("--coherence", type=lambda names: names.split(","), default=COHERENCES,
                        metavar="NAME,...", help=f"default: {','.join(COHERENCES)}")
    parser.add_argument("--seed", type=int, default=1, help="for the moments of the faults")
    parser.add_argument("--jobs", type=int, default=4, help="trials at once (default: 4)")
    parser.add_argument("programs", nargs="*", default=PROGRAMS, metavar="PROGRAM",
                        help=f"among {', '.join(PROGRAMS)} (default: all)")
    options = parser.parse_args()
    for kind, names, known in (("program", options.programs, PROGRAMS),
                               ("fault", options.faults, ["none", *FAULTS]),
                               ("coherence", options.coherence, ["timed", *COHERENCES])):
        for name in names:
            if name not in known or names.count(name) > 1:
                parser.error(f"{name!r} is repeated, or is no {kind}; see --help")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    return options


def main() -> int:
    exercise = Exercise(parse_options())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ThreadPoolExecutor(exercise.options.jobs) as pool:
        try:
            exercise.run(pool)
        except KeyboardInterrupt:
            exercise.stop()
            return 1
    print(f"{exercise.outcomes.count(True)} passed, {exercise.outcomes.count(False)} failed")
    return 0 if all(exercise.outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
