"""Bar charts as one SVG, with a panel and a scale for each workload."""

from collections.abc import Iterator
from html import escape

LABELS = {"ssd": "bare SSD", "backing": "backing", "rclone": "rclone",
          "nfs": "plain NFS", "fscache": "NFS with FS-Cache",
          "cto": "xcachefs cto", "exclusive": "xcachefs exclusive"}
OURS = {"cto", "exclusive"}
COLUMNS, MARGIN, HEADER, ROW = 2, 20, 60, 19
PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH = 430, 125, 220
STYLE = """
text { font: 12px sans-serif; fill: #1f2328 }
.title { font-weight: bold; font-size: 13px }
.page { fill: #ffffff } .other { fill: #afb8c1 } .ours { fill: #0969da }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .other { fill: #59636e } .ours { fill: #4493f8 }
}
"""


def figure(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 20 else f"{rate:.1f}"


def panel(title: str, rates: dict[str, float]) -> Iterator[str]:
    yield f'<text class="title" y="12">{escape(title)}</text>'
    longest = max(rates.values()) or 1
    for row, (subject, rate) in enumerate(rates.items()):
        top, width = 22 + row * ROW, max(1, BAR_WIDTH * rate / longest)
        kind = "ours" if subject in OURS else "other"
        yield f'<text x="{LABEL_WIDTH - 6}" y="{top + 11}" text-anchor="end">{LABELS[subject]}'
        yield f'</text><rect class="{kind}" x="{LABEL_WIDTH}" y="{top}" width="{width:.1f}"'
        yield f' height="14"/><text x="{LABEL_WIDTH + width + 5:.1f}" y="{top + 11}">'
        yield f"{figure(rate)}</text>\n"


def draw(caption: str, panels: dict[str, dict[str, float]]) -> str:
    panel_height = 40 + ROW * max(map(len, panels.values()))
    width = 2 * MARGIN + COLUMNS * PANEL_WIDTH
    height = HEADER + panel_height * -(-len(panels) // COLUMNS)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
             f'viewBox="0 0 {width} {height}"><style>{STYLE}</style>',
             '<rect class="page" width="100%" height="100%"/>',
             f'<text x="{MARGIN}" y="30">{escape(caption)} Longer is faster.</text>\n']
    for index, (title, rates) in enumerate(panels.items()):
        row, column = divmod(index, COLUMNS)
        left, top = MARGIN + column * PANEL_WIDTH, HEADER + row * panel_height
        parts += [f'<g transform="translate({left} {top})">', *panel(title, rates), "</g>"]
    return "".join([*parts, "</svg>\n"])
