"""Cells and numbers as spreadsheets save them, for the readers of throttle tables, launchers and periodic orbits."""

import csv
import re
from collections.abc import Iterable

from lowthrust_cli.mission.faults import Fault, shown

# In a number such as 3,000 or 3.000, the mark may be a decimal point or may separate thousands.
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\deE])")


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line of CSV, without their quotes and the spaces around them."""
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise Fault(f"this line is not CSV: {error}.") from None
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """Whether a cell holds a bare number, with either decimal mark."""
    return re.fullmatch(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", cell, re.IGNORECASE) is not None


def decimal_mark(numbers: Iterable[str], delimiter: str) -> str | None:
    """The point or the comma that these numbers use before their decimals, or None if they leave it in doubt."""
    marks = {mark for text in numbers if not _MAYBE_THOUSANDS.match(text) for mark in ".," if mark in text}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    # Spreadsheets write semicolons in the countries where a point separates thousands.
    return None if delimiter == ";" else "."


def with_decimal_point(number: str, mark: str | None) -> str:
    """The number with a point as its decimal `mark`. Refuses one that could be wrong by a factor of a thousand."""
    if (found := _MAYBE_THOUSANDS.match(number)) and found[1] != mark:
        raise Fault(
            f"{shown(number)} is ambiguous, since its `{found[1]}` may separate thousands. If it does, remove it. "
            "If it marks the decimals, add a zero after them."
        )
    return number.replace(",", ".")
