"""Fails unless the troubleshooting page quotes every message in the sources.

usage: messages.py SOURCES PAGE
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

SPEAKERS = re.compile(r"\b(problem_set|log_(error|warning|info)|observer_(failure|remark)"
                      r"|(call_|terminal_)?tell|g_error)\(")
TOKENS = re.compile(r'"((?:\\.|[^"\\])*)"|[(),]')
SHORTEST_QUOTE = 9


def format_at(source: str, start: int) -> str:
    """The text of the first argument that has any, in the call whose arguments begin at `start`."""
    depth, text = 1, ""
    for token in TOKENS.finditer(source, start):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        text += token[1] or ""
        if depth == 0 or (depth == 1 and token[0] == "," and text):
            break
    return text


def messages(sources: Path) -> Iterator[tuple[Path, str]]:
    for path in sorted(sources.rglob("*.c")):
        source = path.read_text()
        for call in SPEAKERS.finditer(source):
            text = format_at(source, call.end())
            if max(map(len, re.split(r"%\w", text))) >= SHORTEST_QUOTE:
                yield path, text


def quotes(page: Path) -> set[str]:
    """The fixed parts of what stands in backticks. Capitals stand for the parts that vary."""
    prose = " ".join(re.sub(r"```.*?```", "", page.read_text(), flags=re.S).split())
    parts = {part.strip(" :;,'()=.") for quote in re.findall(r"`([^`]+)`", prose)
             if not quote.startswith("xcachectl")
             for part in re.split(r"\b[A-Z]+\b|…", quote) + quote.split("…")}
    return {part for part in parts if len(part) >= SHORTEST_QUOTE}


def main(sources: str, page: str) -> int:
    known = quotes(Path(page))
    missing = [(path, text) for path, text in messages(Path(sources))
               if not any(quote in text for quote in known)]
    for path, text in missing:
        print(f"{path}: {page} lacks: {text}")
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
