import itertools

import pytest

from bips.basics.errors import InputError
from runners.readers import ReadOptions, read_series


@pytest.fixture
def write(tmp_path):
    numbers = itertools.count(1)

    def write(content):
        path = tmp_path / f"file_{next(numbers)}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    def read(kind, *contents, **options):
        return read_series([write(content) for content in contents], kind, ReadOptions(**options))

    return read


@pytest.fixture
def rows(read):
    """A one-column series as {"2024-01-31 23:00": value}, in UTC."""

    def rows(kind, *contents, **options):
        table, _ = read(kind, *contents, **options).table()
        return {f"{time:%Y-%m-%d %H:%M}": round(value, 9) for time, value in table.squeeze(axis="columns").items()}

    return rows


@pytest.fixture
def refusal(read):
    def refusal(kind, *contents, **options):
        with pytest.raises(InputError) as caught:
            read(kind, *contents, **options).table()
        assert "file_" in str(caught.value)
        return str(caught.value)

    return refusal
