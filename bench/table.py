"""Markdown tables, printed a row at a time."""

CELL_WIDTH = 9


class Table:
    """Prints its head when it is made. Labels are set left, and figures right."""

    def __init__(self, label_width: int, columns: list[str]) -> None:
        self.label_width = label_width
        self.widths = [max(CELL_WIDTH, len(column)) for column in columns]
        self.row("", columns)
        self.row("-" * label_width, ["-" * (width - 1) + ":" for width in self.widths])

    def row(self, label: str, cells: list[str]) -> None:
        figures = "".join(f" {cell:>{width}} |" for cell, width in zip(cells, self.widths))
        print(f"| {label:{self.label_width}} |{figures}", flush=True)
