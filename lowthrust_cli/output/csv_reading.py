"""Reading a result's CSV file, as it was written or as an editor or a spreadsheet saved it again."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowthrust_cli.numerics import Array
from lowthrust_cli.support.errors import InputError
from lowthrust_cli.support.files import read_text

MAX_BYTES = 2_000_000_000


class DamagedResult(InputError):
    """A result's file is there, but does not hold what was written."""

    def __init__(self, place: Path | str, fault: str) -> None:
        super().__init__(f"{place}: {fault}. Solve the mission again to restore it.")


@dataclass(frozen=True)
class Sheet:
    """The cells under each heading, and the line of the file that each row came from."""

    path: Path
    columns: dict[str, tuple[str, ...]]
    lines: list[int]
    decimal_comma: bool

    def texts(self, name: str) -> list[str]:
        if name.lower() not in self.columns:
            raise DamagedResult(self.path, f"the column {name} is missing")
        return [text.strip() for text in self.columns[name.lower()]]

    def numbers(self, name: str) -> Array:
        """A column as numbers, with NaN for an empty cell."""
        values = []
        for line, text in zip(self.lines, self.texts(name), strict=True):
            try:
                values.append(float((text.replace(",", ".") if self.decimal_comma else text) or "nan"))
            except ValueError:
                raise DamagedResult(f"{self.path}:{line}", f"{name} is {text[:40]!r}, not a number") from None
        return np.array(values)


def read_sheet(path: Path, key_column: str) -> Sheet:
    """Read a CSV file, taking as its header the first line that names `key_column`."""
    lines = read_text(path, MAX_BYTES).split("\n")
    skipped = next((n for n, line in enumerate(lines) if key_column in line.lower()), None)
    if skipped is None:
        raise DamagedResult(path, f"no header names the column {key_column}")
    delimiter = max(",;\t", key=lines[skipped].count)
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        numbered = [(skipped + reader.line_num, row) for row in reader if any(text.strip() for text in row)]
    except csv.Error as error:
        raise DamagedResult(f"{path}:{skipped + reader.line_num}", str(error)) from None
    header, body = [name.strip().lower() for name in numbered[0][1]], numbered[1:]
    if not body:
        raise DamagedResult(path, "there are no rows under the header")
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise DamagedResult(path, f"the column {repeated[0]} is there twice")
    for line, row in body:
        if len(row) < len(header) or any(row[len(header) :]):
            raise DamagedResult(f"{path}:{line}", f"there are {len(row)} cells under {len(header)} headings")
    columns = dict(zip(header, zip(*(row for _, row in body), strict=False), strict=False))
    return Sheet(path, columns, [line for line, _ in body], decimal_comma=delimiter != ",")
