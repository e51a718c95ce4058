#!/usr/bin/env python3
"""usage: test_completion.py COMPLETION_FOLDER PROGRAM...

Types into real shells, presses Tab, and compares the lines that result.
"""

import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BASH_COMPLETION = Path("/usr/share/bash-completion/bash_completion")
CASES = {
    "xcachectl flu": "xcachectl flush",
    "xcachectl --vers": "xcachectl --version",
    "xcachectl stats --prom": "xcachectl stats --prometheus",
    "xcachectl flush --prom": "xcachectl flush --prom",
    "xcachectl flush fol": "xcachectl flush folder",
    "xcachectl set fol": "xcachectl set folder",
    "xcachectl set folder cohe": "xcachectl set folder coherence=",
    "xcachectl set folder mode=wb coherence=ex": "xcachectl set folder mode=wb coherence=exclusive",
    "xcachectl set folder line_s": "xcachectl set folder line_s",
    "xcachectl set folder ioclass=fi": "xcachectl set folder ioclass=file",
    "xcachectl classify folder --r": "xcachectl classify folder --reset",
    "xcachectl resolve file th": "xcachectl resolve file theirs",
    "xcachectl report folder -o fi": "xcachectl report folder -o file",
    "xcachefs f": "xcachefs folder",
    "xcachefs --fore": "xcachefs --foreground",
    "xcachefs a b -o line_s": "xcachefs a b -o line_size=",
    "xcachefs a b -o ro,allow_ot": "xcachefs a b -o ro,allow_other",
    "xcachefs a b -o size=1G,evic": "xcachefs a b -o size=1G,eviction=",
    "xcachefs a b -o size=1G,eviction=s3": "xcachefs a b -o size=1G,eviction=s3fifo",
    "xcachefs a b -o mode=wb,cache=fol": "xcachefs a b -o mode=wb,cache=folder",
}


class Shell:
    def __init__(self, command: list[str], setup: str, home: str) -> None:
        self.terminal, other_end = pty.openpty()
        environment = {"PATH": os.environ["PATH"], "HOME": home, "TERM": "dumb"}
        self.process = subprocess.Popen(command, stdin=other_end, stdout=other_end,
                                        stderr=other_end, cwd=home, env=environment,
                                        start_new_session=True)
        os.close(other_end)
        self.type(f"{setup}; PS1=rea''dy%%")

    def type(self, keys: str) -> str:
        """Returns what is shown up to the next prompt."""
        os.write(self.terminal, f"{keys}\n".encode())
        shown = b""
        while not re.search(rb"\n.*ready%", shown):
            shown += os.read(self.terminal, 4096)
        return shown.decode()

    def complete(self, line: str) -> str:
        """Ctrl-A goes back to the start, to turn the line into one that prints itself."""
        printed = re.findall(r"RESULT (.*)", self.type(f"{line}\t\x01echo RES''ULT "))
        return str(printed[-1]).rstrip("\r/,")

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self.terminal)


def check(name: str, shell: Shell) -> None:
    for typed, expected in CASES.items():
        got = shell.complete(typed)
        print(f"ok {name}: {typed}" if got == expected else f"not ok {name}: {typed} gave {got}")
    shell.close()


def main() -> None:
    folder = shlex.quote(os.path.abspath(sys.argv[1]))
    programs = [os.path.dirname(os.path.abspath(program)) for program in sys.argv[2:]]
    os.environ["PATH"] = os.pathsep.join([*programs, os.environ["PATH"]])
    shells = [
        (["bash", "--norc"], f". {BASH_COMPLETION}; . {folder}/xcachefs.bash",
         BASH_COMPLETION.exists()),
        (["zsh", "-f"], f"bindkey -e; fpath=({folder} $fpath); autoload compinit; compinit -uD",
         shutil.which("zsh") is not None),
    ]
    with tempfile.TemporaryDirectory() as home:
        Path(home, "folder").mkdir()
        Path(home, "file").touch()
        for command, setup, installed in shells:
            if installed:
                check(command[0], Shell(command, setup, home))
            else:
                print(f"ok {command[0]} # SKIP its completion is not installed")
    print(f"1..{sum(len(CASES) if installed else 1 for _, _, installed in shells)}")


if __name__ == "__main__":
    main()
