"""A public name that is asked of the wrong package gets an error that names the right one."""

import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest

from bips.basics.public_names import PACKAGE_OF

PACKAGES = ["bips", "decomposition", "learning", "runners"]
EXPORTS = [
    (name, module)
    for module in [*PACKAGES, "bips.testing", "decomposition.testing"]
    for name in import_module(module).__all__
]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_the_table_has_exactly_the_exported_names():
    assert sorted(PACKAGE_OF.items()) == sorted(EXPORTS), "update bips/basics/public_names.py"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_name_of_another_package_leads_there(package):
    module = import_module(package)
    for name, right in EXPORTS:
        if right == package:
            continue
        advice = f"from {right} import {name}$"
        with pytest.raises(AttributeError, match=advice):
            getattr(module, name)
        with pytest.raises(ImportError, match=advice):
            exec(f"from {package} import {name}", {})
        assert not hasattr(module, name)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_name_of_no_package_gets_the_usual_errors(package):
    with pytest.raises(AttributeError, match=f"module '{package}' has no attribute 'nonsense'"):
        _ = import_module(package).nonsense
    with pytest.raises(ImportError, match=f"cannot import name 'nonsense' from '{package}'"):
        exec(f"from {package} import nonsense", {})


@pytest.mark.parametrize("package", PACKAGES)
def test_no_submodule_has_a_public_name(package):
    submodules = {found.name for found in pkgutil.iter_modules(import_module(package).__path__)}
    assert submodules and not submodules & set(PACKAGE_OF)


@pytest.mark.parametrize("code", ["import bips; bips.solve", "from bips import Day, solve"])
def test_a_traceback_ends_with_the_line_to_write(code):
    last_line = python(code).stderr.splitlines()[-1]
    assert last_line.endswith("'solve' is in 'decomposition', not in 'bips'. Write: from decomposition import solve")


def test_submodules_are_imported_by_name_and_the_command_line_does_not_wait_for_bips():
    ran = python(
        "import sys, runners; from runners import cli; hasattr(runners, '__wrapped__'); print('bips' in sys.modules)\n"
        "from bips import testing; print(cli.__name__, testing.__name__)"
    )
    assert ran.stdout.split() == ["False", "runners.cli", "bips.testing"], ran.stderr


@pytest.mark.parametrize(("package", "name"), [("bips", "Day"), ("decomposition", "solve"), ("runners", "read_day")])
def test_exported_names_are_pickled_by_reference(package, name):
    exported = getattr(import_module(package), name)
    assert pickle.loads(pickle.dumps(exported)) is exported
