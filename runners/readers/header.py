"""Find the header of a series: the row of names above the first row that has a time and a value."""

from runners.readers.numbers import is_missing, is_number
from runners.readers.stamps import shape
from runners.readers.table import is_unit_row
from runners.readers.words import is_comment, is_time_word


def series_header(rows: list[list[str]]) -> int | None:
    names: list[int] = []
    for at, row in enumerate(rows):
        if len(row) < 2:
            continue
        filled = [cell for cell in row if cell]
        timed = any(shape(cell) for cell in filled[:20] + filled[-5:])
        valued = any(is_number(cell) or is_missing(cell) for cell in filled)
        if is_comment(row):
            if is_time_word(row[0]) and len(row[0]) < 20 and not timed:
                names.append(at)
            continue
        if valued:
            # One name may be blank, as above an index, but a title alone in its row is no header.
            wide = [n for n in names if sum(map(bool, rows[n])) >= max(len(filled) - 1, 1 + bool(rows[n][0]))]
            worded = [n for n in wide if any(map(is_time_word, rows[n]))]
            if timed and wide:
                return (worded or wide)[-1]
            # Times that are bare numbers are known only by the name above them.
            if worded and any(is_time_word(a) and is_number(b) for a, b in zip(rows[worded[-1]], row, strict=False)):
                return worded[-1]
        if not timed and not (names and is_unit_row(row)):
            names.append(at)
    # No value is a number. Naming the header lets the error name the cell.
    above_times = (n for n in names if n + 1 < len(rows) and len(rows[n + 1]) > 1 and any(map(shape, rows[n + 1][:20])))
    return next((n for n in above_times if any(map(is_time_word, rows[n]))), None)
