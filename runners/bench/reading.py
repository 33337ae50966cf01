"""Reading scales with the file: ten times the rows take at most twelve times the time and the memory."""

import multiprocessing
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from runners.bench.ratio import Ratio
from runners.readers import read_series

_ZONE = "Europe/Copenhagen"
_QUARTERS_A_YEAR = 35_064


def measure(quick: bool) -> list[Ratio]:
    """Ten years of quarter hours against one; a quick run takes a fifth of each."""
    rows = _QUARTERS_A_YEAR // 5 if quick else _QUARTERS_A_YEAR
    # A process for each size, because Arrow's peak cannot be reset.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        (small_seconds, small_mb), (large_seconds, large_mb) = pool.map(_cost, [rows, 10 * rows])
    sizes = f"{10 * rows:,} rows against {rows:,}"
    return [
        Ratio(f"time to read {sizes}", large_seconds, small_seconds, "s", at_most=12),
        Ratio(f"memory to read {sizes}", large_mb, small_mb, "MB", at_most=12),
    ]


def _cost(rows: int) -> tuple[float, float]:
    """The least processor time of three readings, and the peaks of Python's and Arrow's allocations together."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        times = _write(path, rows)
        seconds = []
        for _ in range(3):
            began = time.process_time()
            read_series([path], "price").at(times, 15, _ZONE)
            seconds.append(time.process_time() - began)
        tracemalloc.start()
        read_series([path], "price").at(times, 15, _ZONE)
        peak = tracemalloc.get_traced_memory()[1] + pa.default_memory_pool().max_memory()
        tracemalloc.stop()
    return min(seconds), peak / 1e6


def _write(path: Path, rows: int) -> pd.DatetimeIndex:
    """SMARD's layout, which takes the most work: local times without offsets, ends, and decimal commas."""
    edges = pd.date_range("2015-01-01", periods=rows + 1, freq="15min", tz="UTC")
    wall = edges.tz_convert(_ZONE).tz_localize(None).to_numpy("datetime64[m]").astype(str)
    stamps = [f"{text[8:10]}.{text[5:7]}.{text[:4]} {text[11:]}" for text in wall.tolist()]
    cents = np.random.default_rng(0).integers(30_000, size=rows).tolist()
    with path.open("w", encoding="utf-8") as file:
        file.write("Datum von;Datum bis;Dänemark 2 [€/MWh] Originalauflösungen\n")
        file.writelines(f"{stamps[n]};{stamps[n + 1]};{cents[n] // 100},{cents[n] % 100:02}\n" for n in range(rows))
    return edges[:-1]
