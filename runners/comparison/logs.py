"""Solvers' logs in a comparison's folder. A worker returns the text, and only the driver writes."""

import hashlib
import re
from pathlib import Path

from runners.comparison.journal import Entry
from runners.files.writing import write_text


def write_log(folder: Path, entry: Entry, text: str) -> str:
    """Return the file's path within the folder. Labels may be any text, so the run's keys make the name its own."""
    day, method = (re.sub(r"[^A-Za-z0-9=-]+", "_", entry.row[label])[:60] for label in ("day", "method"))
    own = hashlib.sha256(f"{entry.day_key} {entry.method_key}".encode()).hexdigest()[:8]
    name = f"logs/{day}.{method}.{own}.log"
    write_text(folder / name, text)
    return name
