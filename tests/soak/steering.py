"""What an administrator might do to a busy mount."""

import random
import subprocess
import time
from pathlib import Path

import loads
from mounts import Failure

CACHE_MIB = loads.DATA_MIB // 10
COHERENCES = ["cto", "timed", "exclusive"]

SETTINGS = {
    "ttl": "0 1 3",
    "offline": "on off",
    "ioclass": "none soak.ioclass",
    "seq_cutoff": "full always never",
    "seq_threshold": "256K 4M",
    "congested_read": "off off 1ms",
    "congested_write": "off off 1ms",
    "eviction": "s3fifo lru fifo random",
    "promotion": "always always nhit",
    "cleaning": "alru acp nop",
    "writeback_delay": "1 5 30",
    "writeback_percent": "0 10 50",
    "writeback_rate": "unlimited unlimited 4M",
    "writeback_paused": "off off on",
    "name_limit": "auto 100",
}

CLASSES = """\
[favourites]
match = /library/0; /library/1
priority = 10
min = 20%

[scribbles]
match = /scribbles/
mode = wb
max = 30%

[small]
match = a/
smaller = 64K
mode = wb
"""


class Steering:
    def __init__(self, top: Path, seed: int, patience: float, coherence: str | None) -> None:
        self.top, self.dice, self.patience = top, random.Random(seed), patience
        self.settings = SETTINGS | {"coherence": coherence or " ".join(COHERENCES)}
        self.count = 0
        (top / "soak.ioclass").write_text(CLASSES)

    def control(self, arguments: str, excuse: str | None = None) -> str:
        """Runs xcachectl, which may fail only with the words of `excuse`."""
        with open(self.top / "steering.changes", "a") as log:
            print(time.strftime("%T"), arguments, file=log)
        process = subprocess.Popen(["xcachectl", *arguments.split()], cwd=self.top, text=True,
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        try:
            output, errors = process.communicate(timeout=self.patience)
        except subprocess.TimeoutExpired:
            process.kill()
            raise TimeoutError(f"`xcachectl {arguments}` does not return") from None
        if process.returncode and not (excuse and excuse in errors):
            raise Failure(f"`xcachectl {arguments}` ended with {process.returncode}: {errors}")
        return output

    def change_mode(self) -> None:
        self.control(f"set mnt mode={self.dice.choice('wb wb wb wo wt wt wa wi pt'.split())}")

    def change_size(self) -> None:
        self.control(f"set mnt size={self.dice.randint(CACHE_MIB // 2, CACHE_MIB)}M")

    def change_settings(self) -> None:
        chosen = self.dice.sample(list(self.settings.items()), 3)
        self.control("set mnt " + " ".join(f"{key}={self.dice.choice(values.split())}"
                                           for key, values in chosen))

    def act_on_tree(self) -> None:
        verb = self.dice.choice(["flush", "evict", "refresh", "status"])
        self.control(f"{verb} mnt/{self.dice.choice(['', 'mirror-1', 'scribbles', 'dbench'])}")

    def fetch(self) -> None:
        file = f"mnt/library/{self.dice.randrange(loads.LIBRARY_FILES)}"
        self.control(f"{self.dice.choice(['warm', 'pin'])} {file}")
        self.control(f"unpin {file}")

    def classify(self) -> None:
        self.control(f"classify mnt/mirror-2 {self.dice.choice(['default', '--reset'])}")

    def report(self) -> None:
        self.control("report mnt -o report.html")

    def detach_briefly(self) -> None:
        self.control("detach mnt")
        time.sleep(self.dice.random())
        self.control("attach mnt")

    def step(self) -> None:
        weights = {self.change_mode: 5, self.change_size: 3, self.change_settings: 5,
                   self.act_on_tree: 3, self.fetch: 1, self.classify: 1, self.report: 1,
                   self.detach_briefly: 0.3}
        self.dice.choices(list(weights), list(weights.values()))[0]()
        self.count += 1
