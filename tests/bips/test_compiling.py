"""The decorators, on kernels so small that a cold cache costs a moment."""

import importlib
import subprocess
import sys
import threading
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from bips.basics.arrays import frozen
from bips.basics.deadline import Deadline
from bips.signatures.compiling import inner

SOURCES = {
    "constants": "from typing import NamedTuple\nRATE, SHIFT = 2, 0\nPair = NamedTuple('Pair', a=int, b=int)\n",
    "callee": (
        "from bips.signatures.compiling import inner\n"
        "from tiny import constants\n"
        "from tiny.constants import RATE\n"
        "@inner\n"
        "def scaled(x):\n"
        "    return RATE * x + constants.SHIFT\n"
    ),
    "caller": (
        "from bips.signatures.compiling import compiled\n"
        "from tiny.callee import scaled\n"
        "@compiled\n"
        "def first(pair):\n"
        "    return scaled(pair.a) + 1\n"
    ),
}


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
            del sys.modules[name]

    def run(self):
        """Import it anew. Return its answer to the pair (10, 20), and whether that needed compiling."""
        self.forget()
        first = importlib.import_module("tiny.caller").first
        return first(sys.modules["tiny.constants"].Pair(10, 20)), bool(first.stats.cache_misses)

    def kept(self):
        return sorted((self.folder / "__pycache__").iterdir())


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    yield (package := Package(tmp_path / "tiny"))
    package.forget()


@pytest.mark.parametrize(
    ("edit", "answer"),
    [
        (("callee", "RATE * x", "RATE + x"), 13),
        (("constants", "2, 0", "3, 0"), 31),
        (("constants", "2, 0", "2, 5"), 26),
        (("constants", "a=int, b=int", "b=int, a=int"), 41),
    ],
)
def test_an_unchanged_caller_never_runs_old_code(tiny, edit, answer):
    assert [tiny.run(), tiny.run()] == [(21, True), (21, False)]
    tiny.edit(*edit)
    assert [tiny.run(), tiny.run()] == [(answer, True), (answer, False)]


def test_a_comment_costs_no_compiling_and_old_code_does_not_pile_up(tiny):
    tiny.run()
    tiny.edit("callee", "@inner", "# Why.\n@inner")
    assert tiny.run() == (21, False)
    for name in "caller.first-3.py311.nbi", "caller.gone-0-0.code", "other.first-0-0.code", "caller.cpython-311.pyc":
        (tiny.folder / "__pycache__" / name).touch()
    tiny.edit("constants", "2, 0", "3, 0")
    tiny.run()
    left = [path.name.partition("-")[0] for path in tiny.kept()]
    assert left == ["callee.scaled", "caller.cpython", "caller.first", "other.first"]


def flipped_in_the_machine_code(content):
    at = content.find(b"ELF") + 100
    return content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-50], flipped_in_the_machine_code])
def test_a_damaged_cache_is_mended(tiny, damage):
    tiny.run()
    for path in tiny.kept():
        path.write_bytes(damage(path.read_bytes()))
    assert [tiny.run(), tiny.run()] == [(21, True), (21, False)]


def test_a_cache_that_cannot_be_written_costs_only_time(tiny):
    tiny.run()
    for path in tiny.kept():  # Folders in the place of files, because permissions do not bind root.
        path.unlink()
        path.mkdir()
    assert [tiny.run(), tiny.run()] == [(21, True), (21, True)]


def test_compiling_is_announced_once_and_loading_never(tiny):
    script = "from tiny import caller, constants\nprint(caller.first(constants.Pair(10, 20)))"
    cold, warm = (
        subprocess.run([sys.executable, "-c", script], cwd=tiny.folder.parent, capture_output=True, text=True)
        for _ in range(2)
    )
    assert (cold.stdout, cold.stderr.count("is compiling"), warm.stdout, warm.stderr) == ("21\n", 1, "21\n", "")


class WhileCompiling(event.Listener):
    def __init__(self, action):
        self.action = action

    def on_start(self, _):
        self.action()

    def on_end(self, _):
        pass


@pytest.mark.parametrize(("kind", "runs_before"), [("numba:compile", 0), ("numba:compiler_lock", 1)])
def test_compiling_and_loading_stop_the_clock_of_their_own_thread_alone(tiny, wait, kind, runs_before):
    for _ in range(runs_before):
        tiny.run()
    own, others, meanwhile = Deadline(10), [], []
    thread = threading.Thread(target=lambda: others.append(Deadline(10)))
    thread.start()
    thread.join()
    wait(1)
    with event.install_listener(kind, WhileCompiling(lambda: wait(60) or meanwhile.append(own.spent))):
        assert tiny.run() == (21, not runs_before)
    wait(2)
    assert (max(meanwhile), own.spent, own.left, others[0].left) == pytest.approx((1, 3, 7, 0))


def test_the_clock_runs_again_after_compiling_was_interrupted(tiny, wait):
    def interrupt():
        raise KeyboardInterrupt

    deadline = Deadline(10)
    with event.install_listener("numba:compile", WhileCompiling(interrupt)), pytest.raises(KeyboardInterrupt):
        tiny.run()
    wait(4)
    assert deadline.left == pytest.approx(6)


class Rows(NamedTuple):
    values: np.ndarray


class Nested(NamedTuple):
    factor: float
    rows: Rows


@inner
def scale_first_row(nested, target):
    for at in range(len(target)):
        target[at] = nested.factor * nested.rows.values[0, at]


def test_read_only_and_strided_arrays_share_one_machine_code_and_no_write_is_lost():
    values = np.arange(6.0).reshape(2, 3)
    for own in values, frozen(values), np.asfortranarray(values), values.repeat(2, axis=1)[:, ::2]:
        for target in np.zeros(3), np.zeros(6)[::2]:
            scale_first_row(Nested(2.0, Rows(own)), target)
            assert target.tolist() == [0, 2, 4]
    assert len(scale_first_row.signatures) == 1
    with pytest.raises(ValueError, match="read-only"):
        scale_first_row(Nested(2.0, Rows(values)), frozen(np.zeros(3)))


def test_a_callee_is_compiled_once_for_all_constants_and_an_inlined_one_still_answers_python(tiny):
    constants = "    return scaled(1) + scaled(x=2) + scaled(pair.a)\n"
    tiny.edit("caller", "    return scaled(pair.a) + 1\n", constants)
    tiny.edit("callee", "inner", "inlined")
    assert tiny.run() == (26, True)
    scaled = sys.modules["tiny.callee"].scaled
    assert len(scaled.signatures) == 1 and scaled(4) == 8
