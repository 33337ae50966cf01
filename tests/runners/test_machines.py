"""Machines unlike a developer's: containers, batch nodes, read-only installs, Windows. No test here starts Ray."""

import ntpath
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import bips as package
from bips import InputError
from bips.basics import cores
from runners.bench import measuring
from runners.cluster import loopback, pool, starting
from tests.builders import EXAMPLES
from tests.studies import SMALL


@pytest.fixture
def no_ray(monkeypatch):
    """Hide the Ray that other tests share, so that none can be used or started."""
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(is_initialized=lambda: False))
    monkeypatch.setattr(os, "environ", os.environ.copy())


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "5000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "300000 100000", "job/step/cpu.max": "800000 100000"}, 3),
        ("2:cpu,cpuacct:/docker/a\n0::/", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "50000"}, 4),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (None, {}, 64),
    ],
)
def test_a_quota_bounds_the_cores(tmp_path, monkeypatch, membership, files, expected):
    for name, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.usable_cores() == expected


@pytest.mark.parametrize("release", ["2.6.1", "2.610.0", "3.0.0.dev0"])
def test_no_local_ray_starts_on_an_unchecked_release(bips, tmp_path, monkeypatch, no_ray, no_report, release):
    monkeypatch.setattr(loopback, "version", lambda _: release)
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    asked = bips("study", *SMALL, "--workers", 2, "--out", tmp_path)
    assert asked.status == 2 and release in asked.err and "--ray-address" in asked.err
    by_default = bips("study", *SMALL, "--out", tmp_path)
    assert by_default.status == 0 and "warning: running on one core" in by_default.err


def test_the_client_names_its_extra(monkeypatch):
    monkeypatch.setattr(starting, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"bips-energy\[client\]"):
        starting.joined("ray://127.0.0.1:1").__enter__()
    project = tomllib.loads((EXAMPLES.parents[1] / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"]["client"] == ["ray[client]"]


def test_ray_finds_the_private_home_by_the_rules_of_windows_too(no_ray):
    os.environ["USERPROFILE"] = "mine"
    with loopback.loopback_environment():
        assert Path(ntpath.expanduser("~/ray_bootstrap_config.yaml")).read_text() == "{}\n"
    assert os.environ["USERPROFILE"] == "mine"


def test_a_user_without_a_home_gets_a_cache_folder(no_ray, monkeypatch):
    os.environ.pop("HOME", None)
    os.environ.pop("XDG_CACHE_HOME", None)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    with loopback.loopback_environment():
        assert Path(os.environ["XDG_CACHE_HOME"]).parent == Path(os.environ["HOME"])


def test_rays_folder_is_the_first_that_is_short_and_writable(tmp_path, no_ray, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(loopback, "_FOLDER_BYTES", len(os.fsencode(tmp_path / "good")))
    monkeypatch.setattr(loopback, "_SHORT_FOLDERS", [str(tmp_path / "file"), str(tmp_path / "good")])
    for wanted, chosen in ("mine", "mine"), ("too long", "good"), ("éééé", "good"):
        os.environ["RAY_TMPDIR"] = str(tmp_path / wanted)
        with loopback.loopback_environment():
            assert os.environ["RAY_TMPDIR"] == str(tmp_path / chosen)
    loopback._SHORT_FOLDERS.pop()
    with pytest.raises(InputError, match="Name one in RAY_TMPDIR"):
        loopback.loopback_environment().__enter__()


def test_peak_memory_needs_no_resource_module_on_windows(monkeypatch):
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(peak_wset=3 * 2**20))
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(measuring, "sys", SimpleNamespace(platform="win32"))
    assert measuring._peak_megabytes() == 3


def test_a_read_only_install_with_no_writable_home_compiles_without_a_cache(tmp_path):
    shutil.copytree(Path(package.__file__).parent, tmp_path / "bips", ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the place of folders, because permissions do not bind root.
    for blocked in tmp_path / "home", *(init.with_name("__pycache__") for init in tmp_path.rglob("__init__.py")):
        blocked.touch()
    environment = {name: value for name, value in os.environ.items() if not name.endswith(("CACHE_HOME", "CACHE_DIR"))}
    script = (
        "import bips, numpy\n"
        "store = bips.Battery(charge_kw=1, discharge_kw=1, energy_min_kwh=0, energy_max_kwh=2, energy_initial_kwh=1)\n"
        "print(bips.__file__, *store.best_response(bips.Horizon(steps=2), numpy.array([1.0, 2.0])))"
    )
    environment["HOME"] = str(tmp_path / "home")
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.stdout.split() == [str(tmp_path / "bips/__init__.py"), "1.0", "-1.0"], ran.stderr


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
@pytest.mark.parametrize("error", ["ENOLCK", "ENOSYS"])  # NFS without its lock service, and Lustre without flock.
def test_a_disk_without_locks_is_named_as_such(tmp_path, error):
    """strace fails every `fcntl` from the 5,000th on, and the script uses the earlier ones up."""
    script = (
        "import contextlib, fcntl, pathlib, sys\n"
        "from runners.study.store import open_store\n"
        "with contextlib.suppress(OSError):\n"
        "    for _ in range(5000):\n"
        "        fcntl.fcntl(2, fcntl.F_GETFD)\n"
        "open_store(pathlib.Path(sys.argv[1]), {}, 1, 1).__enter__()"
    )
    failing = ["strace", "-f", "--seccomp-bpf", "-o", os.devnull, "-e", "trace=fcntl"]
    failing += ["-e", f"inject=fcntl:error={error}:when=5000+"]
    ran = subprocess.run([*failing, sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert f"InputError: {tmp_path} is on a disk without file locks" in ran.stderr and not list(tmp_path.iterdir())
