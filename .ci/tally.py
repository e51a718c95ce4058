"""Counts what the stages of .ci/run left in a folder, and shows the logs of those that failed."""

import json
import re
import sys
from collections import Counter
from pathlib import Path

LOG_LINES = 200
CASE = re.compile(r"^(ok|not ok) (?:\d+ )?(.*)", re.MULTILINE)

# The name of a check, and "passed", "failed" or "skipped".
Outcome = tuple[str, str]


def verdict(word: str, rest: str) -> str:
    if "# SKIP" in rest:
        return "skipped"
    return "passed" if word == "ok" else "failed"


def settle(name: str, parts: list[Outcome], succeeded: bool) -> list[Outcome]:
    """A whole counts for itself if it has no parts, or failed though none of them did."""
    if not succeeded and all(result != "failed" for _, result in parts):
        return [*parts, (name, "failed")]
    return parts or [(name, "passed")]


def program_outcomes(record: dict[str, str]) -> list[Outcome]:
    cases = [(rest, verdict(word, rest)) for word, rest in CASE.findall(record.get("stdout", ""))]
    if record["result"] == "SKIP":
        return cases or [(record["name"], "skipped")]
    return settle(record["name"], cases, record["result"] == "OK")


def stage_outcomes(folder: Path, stage: str) -> list[Outcome]:
    status, records = folder / f"{stage}.status", folder / stage / "meson-logs/testlog.json"
    lines = records.read_text().splitlines() if records.exists() else []
    cases = [case for line in lines for case in program_outcomes(json.loads(line))]
    return settle("the stage itself", cases, status.exists() and int(status.read_text()) == 0)


def main() -> int:
    folder = Path(sys.argv[1])
    totals: Counter[str] = Counter()
    notes = []
    for stage in sys.argv[2:]:
        outcomes = stage_outcomes(folder, stage)
        totals.update(result for _, result in outcomes)
        notes += [f"{result} in {stage}: {name}" for name, result in outcomes if result != "passed"]
        log = folder / f"{stage}.log"
        if log.exists() and any(result == "failed" for _, result in outcomes):
            print(f"\n==== the end of {log} ====")
            print(*log.read_text(errors="replace").splitlines()[-LOG_LINES:], sep="\n")
    print(*notes, f"{totals['passed']} passed, {totals['failed']} failed", sep="\n")
    return 1 if totals["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
