"""Edit a log as its user would, with none of our code."""

import csv
from pathlib import Path

import openpyxl


def read_rows(path, title=None):
    """The header and the rows, as text. Rows that are empty are left out."""
    if Path(path).suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        cells = (book[title] if title else book.worksheets[0]).iter_rows(values_only=True)
        rows = [["" if cell is None else str(cell) for cell in row] for row in cells]
    else:
        lines = Path(path).read_text("utf-8-sig").splitlines(keepends=True)
        rows = list(csv.reader(lines, delimiter=";" if ";" in lines[0] else ","))
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows if any(row)]


def write_rows(path, rows):
    if Path(path).suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([cell or None for cell in row])
        book.save(path)
    else:
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)


def records(path, title=None):
    header, *rows = read_rows(path, title)
    return [dict(zip(header, row, strict=True)) for row in rows]


def type_outcome(path, u, v, outcome):
    """Into the first row of this pair."""
    rows = read_rows(path)
    next(row for row in rows if row[:2] == [u, v])[2] = outcome
    write_rows(path, rows)


def add_row(path, u, v, outcome, round_number=""):
    header, *rows = read_rows(path)
    cells = {"outcome": outcome, "round": str(round_number)}
    write_rows(path, [header, *rows, [u, v, *(cells.get(heading, "") for heading in header[2:])]])
