#!/usr/bin/env python3
"""Runs a command under strace, and writes the 4K lines that it read and wrote, for `replay`.

Each row is "FIRST COUNT": a run of lines, numbered in the order of their first use. No name is
kept. Access through mmap is not seen.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator

LINE_SIZE = 4096
CALLS = "openat,lseek,read,write,pread64,pwrite64"
NOT_FILES = ("/proc/", "/sys/", "/dev/")
OPEN = re.compile(r"(\d+) +openat\(.* = (\d+)<(/.*)>$")
USE = re.compile(r"(\d+) +(\w+)\((\d+)<(/[^>]*)>.*, (\w+)\) += (\d+)$")


def accesses(log: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Yields a path and a line in that file, for each line that a call covers."""
    positions: dict[tuple[str, ...], int] = {}
    for row in log:
        if opened := OPEN.match(row):
            positions[opened.groups()] = 0
        elif used := USE.match(row):
            pid, call, descriptor, path, last_argument, result = used.groups()
            handle = (pid, descriptor, path)
            if call == "lseek":
                positions[handle] = int(result)
                continue
            positioned = call.startswith("p")
            start = int(last_argument) if positioned else positions.get(handle, 0)
            end = start + int(result)
            if not positioned:
                positions[handle] = end
            if end > start and not path.startswith(NOT_FILES):
                for line in range(start // LINE_SIZE, (end - 1) // LINE_SIZE + 1):
                    yield path, line


def runs(lines: Iterable[tuple[str, int]]) -> list[range]:
    """Numbers the lines and joins neighbours. Small calls within one line count once."""
    numbers: dict[tuple[str, int], int] = {}
    found: list[range] = []
    for line in lines:
        number = numbers.setdefault(line, len(numbers))
        if found and number in (found[-1].stop - 1, found[-1].stop):
            found[-1] = range(found[-1].start, number + 1)
        else:
            found.append(range(number, number + 1))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    if not arguments.command:
        parser.error("a command is needed")

    with tempfile.NamedTemporaryFile("r", errors="replace") as log:
        strace = ["strace", "-fyz", "--seccomp-bpf", "-s0", "-e", CALLS, "-o", log.name]
        try:
            subprocess.run([*strace, "--", *arguments.command], check=True)
        except FileNotFoundError:
            sys.exit("record.py: strace is not installed")
        except subprocess.CalledProcessError as error:
            sys.exit(f"record.py: the command failed with status {error.returncode}")
        found = runs(accesses(log))
    with open(arguments.output, "w", encoding="ascii") as output:
        output.writelines(f"{run.start} {len(run)}\n" for run in found)


if __name__ == "__main__":
    main()
