"""Random streams that depend on seed, day and purpose alone, so that no result depends on workers or restarts."""

import zlib

import numpy as np


def stream(seed: int, day: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(purpose.encode()), day, seed])
