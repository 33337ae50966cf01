"""The site's build refuses a manual with a fault, and names it. `make site` builds the real one."""

import json
import subprocess
import sys

import pytest

from tests.builders import EXAMPLES

pytest.importorskip("myst_nb")
SITE = EXAMPLES.parent / "site"


def test_a_build_names_each_fault_and_keeps_the_last_site(tmp_path):
    docs, out = tmp_path / "docs", tmp_path / "out"
    (docs / "images").mkdir(parents=True)
    (out / "html").mkdir(parents=True)
    (out / "html" / "index.html").write_text("the last site")
    cell = {"cell_type": "markdown", "id": "a", "metadata": {}, "source": "# Tutorial\n[a](index.md#not-from-a-cell)"}
    (docs / "tutorial.ipynb").write_text(
        json.dumps({"nbformat": 4, "nbformat_minor": 5, "metadata": {}, "cells": [cell]})
    )
    (docs / "unlisted.md").write_text("# Unlisted")
    (docs / "index.md").write_text(
        "# Home\n\n## Pages\n\n| Page |\n| --- |\n| [Tutorial](tutorial.ipynb) |\n\n"
        "[a](#pages) [b](no-page.md) [c](tutorial.ipynb#no-heading) [d](examples/no_file.py) $\\alpha \\nocommand$\n\n"
        '<a href="tutorial.html#no-anchor">e</a> <img src="https://example.invalid/far.png">'
    )
    command = [sys.executable, SITE / "build.py", docs, docs / "tutorial.ipynb", out]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 1
    faults = ["no-page", "no-heading", "no_file", "nocommand", "no-anchor", "far.png", "not-from-a-cell", "unlisted"]
    assert [fault for fault in faults if fault not in ran.stderr] == []
    assert "#pages" not in ran.stderr and "alpha" not in ran.stderr
    assert (out / "html" / "index.html").read_text() == "the last site"
