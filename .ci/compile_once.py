"""Keeps one command per file in a compilation database, or clang-tidy would check it for each."""

import json
import sys
from pathlib import Path

database = Path(sys.argv[1])
commands = {Path(entry["directory"], entry["file"]).resolve(): entry
            for entry in reversed(json.loads(database.read_text()))}
database.write_text(json.dumps(list(commands.values())))
