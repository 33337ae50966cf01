"""Every Ray here is started by the product's own recipe, and so talks to loopback only."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from bips import InputError
from bips.basics.deadline import Deadline, paused, paused_seconds
from bips.basics.progress import COMPILING, announce_compiling
from decomposition.tasks import spread
from runners.cluster import pool, starting
from runners.cluster.spreading import on_workers
from runners.instances.families import generate
from runners.study import driver
from tests.builders import EXAMPLES, WATER_HEATER
from tests.studies import SMALL, rows, same_results

BIPS = [sys.executable, "-m", "runners"]
HASTY = [sys.executable, Path(__file__).with_name("hasty.py")]
HEATER = '[signatures.water]\ntype = "{}"\npower_kw = 2\ndaily_kwh = 6\n'


@pytest.fixture
def study(bips, tmp_path, no_report):
    return lambda name, workers, *flags: bips("study", *SMALL, "--workers", workers, "--out", tmp_path / name, *flags)


def test_two_workers_give_the_rows_of_one_with_few_tasks_in_flight(study, tmp_path, shared_ray, monkeypatch):
    in_flight, take = [], pool._OnRay.take
    monkeypatch.setattr(pool._OnRay, "take", lambda own: in_flight.append(len(own)) or take(own))
    monkeypatch.setattr(driver, "CHECKPOINT_SECONDS", 0)
    plugins, rule = [str(WATER_HEATER), str(EXAMPLES / "fairness.py")], '[[rules]]\ntype = "fair_savings"\nspread = 2\n'
    (tmp_path / "s.toml").write_text(f"plugins = {plugins}\n" + HEATER.format("heater") + rule)
    flags = tmp_path / "s.toml", "--change-day", 4, "--set", "sweep.detection.reset=[false, true]"
    assert [study(f"{workers}", workers, *flags).status for workers in (1, 2)] == [0, 0]
    assert same_results(tmp_path / "1", tmp_path / "2") and max(in_flight) == 2
    assert ",water," in (tmp_path / "2/beliefs.csv").read_text()
    assert ",fair_savings," in (tmp_path / "2/rules.csv").read_text()


def test_an_entry_points_package_reaches_workers_that_lack_it(study, tmp_path, shared_ray, monkeypatch):
    (tmp_path / "site/boilers").mkdir(parents=True)
    (tmp_path / "site/boilers/__init__.py").write_text("from boilers import small\n")
    (tmp_path / "site/boilers/small.py").write_text(WATER_HEATER.read_text().replace('"heater"', '"boiler"'))
    (tmp_path / "site/boilers-1.dist-info").mkdir()
    (tmp_path / "site/boilers-1.dist-info/METADATA").write_text("Name: boilers\nVersion: 1\n")
    (tmp_path / "site/boilers-1.dist-info/entry_points.txt").write_text("[bips.plugins]\nboilers = boilers\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    (tmp_path / "s.toml").write_text(HEATER.format("boiler"))
    assert study("a", 2, tmp_path / "s.toml").status == 0 and len(rows(tmp_path / "a")) == 24


def test_bad_input_on_a_later_date_is_still_one_message(study, tmp_path, shared_ray):
    ran = study("a", 2, "--start", "2023-03-26", "--set", f"signatures.pv.production_kw={[0] * 23}")
    assert ran.status == 2 and "Traceback" not in ran.err and "2023-03-27" in ran.err and "23 values" in ran.err


def test_a_seed_that_kills_its_worker_fails_alone(study, tmp_path, shared_ray, monkeypatch):
    monkeypatch.setattr(pool, "_RETRIES", 0)
    study("whole", 1)
    planned = rows(tmp_path / "whole").set_index(["seed", "day"])["planned_cost"][0, 3]
    (tmp_path / "fatal.py").write_text(
        "import os\nfrom decomposition import register_method, solve\n"
        "def fatal(day, options):\n"
        "    solution = solve(day, 'dispatch', options)\n"
        f"    return solution if abs(solution.cost - {planned}) > 1e-9 else os._exit(1)\n"
        "register_method('fatal', fatal)\n"
    )
    ran = study("a", 2, "--plugin", tmp_path / "fatal.py", "--method", "fatal")
    assert (
        ran.status == 3 and "seed 0 failed on day 3" in ran.err and (tmp_path / "a/failed/seed_0_day_3.json").exists()
    )
    finished = rows(tmp_path / "whole").query("seed != 0 or day < 3").assign(method="fatal")
    assert rows(tmp_path / "a").equals(finished.reset_index(drop=True))


def test_another_release_on_the_nodes_is_refused(study, shared_ray, monkeypatch):
    monkeypatch.setattr(pool, "version", lambda name: "99.0")
    ran = study("a", 2)
    assert ran.status == 2 and "driver has bips-energy 99.0, but a Ray node has" in ran.err


def test_tasks_stay_queued_as_a_cluster_grows_unless_the_user_bounds_them(shared_ray, monkeypatch):
    import ray

    monkeypatch.setattr(pool, "_SECONDS_BETWEEN_COUNTS", 0)
    with pool.open_pool(None, [], 99, None, None) as free, pool.open_pool(None, [], 99, 3, None) as bounded:
        for cpus in 0, 1, 40, 2:
            nodes = [{"NodeID": alive, "Alive": alive, "Resources": {"CPU": cpus}} for alive in (True, False)]
            monkeypatch.setattr(ray, "nodes", nodes.copy)
            assert (free.workers, bounded.workers) == (2 * cpus or 16, 3)


@pytest.mark.parametrize(("deaths", "ending", "tries"), [(1, "exit", 2), (9, "exit", 2), (9, "raise", 1)])
def test_only_a_lost_workers_task_is_tried_again_and_not_for_ever(
    tmp_path, shared_ray, monkeypatch, deaths, ending, tries
):
    def task(log):
        with log.open("a") as file:
            file.write("x")
        if len(log.read_text()) <= deaths:
            return os._exit(1) if ending == "exit" else 1 / 0
        return "done"

    monkeypatch.setattr(pool, "_RETRIES", 1)
    with pool.open_pool(tmp_path / "log", [], 1, 2, None) as own:
        own.submit("tag", task)
        tag, result = own.take()
    assert (tag, len((tmp_path / "log").read_text())) == ("tag", tries)
    assert result == "done" if deaths == 1 else isinstance(result, pool.Lost)


def test_a_task_that_cannot_fetch_its_context_is_tried_again(shared_ray, monkeypatch):
    import ray

    @ray.remote(num_cpus=0)
    class Owner:
        def put(self):
            return [ray.put("lost with its owner")]

    lost = ray.get((owner := Owner.remote()).put.remote())
    ray.kill(owner)
    with pytest.raises(ray.exceptions.ObjectLostError):
        for _ in range(600):
            ray.get(lost)
            time.sleep(0.05)
    start = pool._OnRay._start
    with pool.open_pool("context", [], 1, 2, None) as own:
        kept, own._shared = own._shared, lost
        own.submit("tag", str.upper)
        monkeypatch.setattr(own, "_start", lambda task: setattr(own, "_shared", kept) or start(own, task))
        assert own.take() == ("tag", "CONTEXT")


def test_a_task_that_waited_in_the_queue_gets_only_the_time_that_is_left(shared_ray):
    def end_of(day, name, seconds, deadline):
        end = time.time() + deadline.left
        time.sleep(seconds)
        return name, end

    def use_up(day, deadline):
        time.sleep(deadline.left + 0.2)

    day = generate("corridor", 2)
    with on_workers(day, [], 4, "auto", print):  # Four tasks in flight, on two CPUs.
        deadline = Deadline(600)
        ends = dict(spread(end_of, day, [(name, 0.6) for name in "abcd"], deadline))
        end = deadline.left + time.time()
        assert list(ends) == list("abcd") and all(end - 60 < own < end + 0.3 for own in ends.values())

        next(iter(spread(end_of, day, [("abandoned", 0)] * 4, deadline)))
        assert [name for name, _ in spread(end_of, day, [("slow", 0.3), ("fast", 0)], deadline)] == ["slow", "fast"]
        assert len(list(spread(use_up, day, [()] * 6, Deadline(0.3)))) <= 2


def test_the_driver_announces_its_workers_compiling_and_leaves_it_out_once(tmp_path, shared_ray, monkeypatch):
    def compile_until(announced):
        before, given_up = paused_seconds(), time.time() + 60
        with paused():
            announce_compiling.cache_clear()
            announce_compiling()
            time.sleep(0.5)
            while not announced.exists() and time.time() < given_up:
                time.sleep(0.01)
        return paused_seconds() - before

    announce_compiling.cache_clear()
    monkeypatch.setattr(COMPILING, "filters", [lambda _: (tmp_path / "announced").touch()])
    monkeypatch.setattr(pool, "_SECONDS_BETWEEN_LOOKS", 0.05)
    before = paused_seconds()
    with pool.open_pool(tmp_path / "announced", [], 2, 2, None) as own:
        own.submit(None, compile_until)
        own.submit(None, compile_until)
        on_workers = [own.take()[1], own.take()[1]]
    assert (tmp_path / "announced").exists() and 0 < paused_seconds() - before <= max(on_workers) + 0.01


@pytest.mark.skipif(sys.platform != "linux", reason="a shell plays the part of uv")
def test_under_uv_run_a_local_rays_workers_keep_the_drivers_environment(tmp_path, local_ray_allowed):
    """This asks the function with which `ray.init` decides, so no Ray starts."""
    script = (
        "from runners.cluster.loopback import loopback_environment\n"
        "with loopback_environment():\n"
        "    from ray._private import ray_constants, worker\n"
        "    print(worker._maybe_modify_runtime_env(None, False))\n"
        "ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = True  # As if Ray had been imported before.\n"
        "print(worker._maybe_modify_runtime_env(None, False)['py_executable'].split()[:2])\n"
        "with loopback_environment():\n"
        "    print(worker._maybe_modify_runtime_env(None, False))\n"
    )
    (tmp_path / "driver.py").write_text(script)
    (tmp_path / "run").write_text('"$@"; exit')
    command = ["uv", "run", sys.executable, "driver.py"]
    ran = subprocess.run(command, executable="/bin/sh", cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout.splitlines() == ["None", "['uv', 'run']", "None"], ran.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="Ray watches memory only on Linux")
def test_a_task_killed_for_memory_is_tried_with_a_node_to_itself_and_then_given_up(local_ray_allowed):
    script = (
        "import time\nfrom runners.cluster import pool\n"
        "start = pool._OnRay._start\n"
        "pool._OnRay._start, pool._RETRIES = lambda own, task: print(task.cpus) or start(own, task), 1\n"
        "with pool.open_pool(60, [], 2, 2, None) as own:\n"
        "    own.submit('tag', time.sleep)\n"
        "    print(own.take()[1].cause)\n"
    )
    always_full = {**os.environ, "RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    ran = subprocess.run([sys.executable, "-c", script], env=always_full, capture_output=True, text=True, timeout=120)
    assert ran.stdout.startswith("1\n2\nOutOfMemoryError: ") and "ran out of memory" in ran.stdout, ran.stderr


def test_an_unreachable_cluster_gets_a_clear_message(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        ran = subprocess.run(
            [*BIPS, "study", *SMALL, "--ray-address", address, "--out", tmp_path], capture_output=True, text=True
        )
    assert (
        ran.returncode == 2
        and f"cannot join the Ray cluster at {address}" in ran.stderr
        and "Traceback" not in ran.stderr
    )


@pytest.mark.parametrize(
    ("joining", "message"),
    [
        ("raise RuntimeError('Version mismatch:\\n    Ray: 1.0')", "RuntimeError: Version mismatch: Ray: 1.0$"),
        ("import time; time.sleep(60)", "no Ray head answered"),
    ],
)
def test_a_head_that_refuses_or_hangs_is_reported(monkeypatch, joining, message):
    monkeypatch.setattr(starting, "_JOIN", joining)
    monkeypatch.setattr(starting, "_SECONDS_TO_JOIN", 2)
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(InputError, match=message):
        starting.joined(f"127.0.0.1:{server.getsockname()[1]}").__enter__()


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_a_local_study_under_a_long_tmpdir_stays_on_loopback_and_leaves_the_home_alone(tmp_path, local_ray_allowed):
    (home := tmp_path / "home").mkdir()
    watch = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-e",
        "trace=bind,connect,sendto,sendmsg,sendmmsg",
        "-o",
        tmp_path / "calls",
    ]
    command = [*watch, *HASTY, "study", *SMALL, "--workers", "2", "--out", tmp_path / "a"]
    (scratch := tmp_path / ("slurm" * 10)).mkdir()  # Too long a path for Ray's sockets.
    environment = {**os.environ, "HOME": str(home), "TMPDIR": str(scratch)}
    subprocess.run(command, check=True, capture_output=True, env=environment)
    calls = (tmp_path / "calls").read_text().splitlines()
    found = [(call, address) for call in calls for address in re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', call)]
    reached = {address for call, address in found if " bind(" not in call}
    assert "127.0.0.1" in {address.removeprefix("::ffff:") for address in reached}
    assert reached <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"} and not (home / ".ray").exists()


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_the_command(tmp_path, ending, local_ray_allowed):
    command = [*HASTY, "study", *SMALL, "--days", "365", "--seeds", "200", "--workers", "2", "--out", tmp_path]
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background job inherits it as ignored.
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        next(line for line in process.stderr if "s left" in line)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(ending)
        assert process.wait() == (-ending if ending == signal.SIGKILL else 130)
    alive = [own for own in psutil.wait_procs(family, timeout=5)[1] if is_running(own)]
    for own in alive:
        own.kill()
    assert len(family) >= 4 and alive == []


def test_a_cluster_that_grows_from_no_cpus_and_loses_a_node_gives_the_rows_of_one_process(study, tmp_path):
    ways = (["unshare", flags] for flags in ("-n", "-rn") if shutil.which("unshare"))
    unshare = next((way for way in ways if not subprocess.run([*way, "true"], capture_output=True).returncode), None)
    if unshare is None:
        pytest.skip("no network namespace can be made here, and a two-node Ray would ask the name server")
    (marks := tmp_path / "marks").mkdir()
    (tmp_path / "marking.py").write_text(
        "import pathlib, sys, time\nfrom decomposition import register_method, solve\n"
        "def marking(day, options):\n"
        "    if 'ray' in sys.modules and sys.modules['ray'].is_initialized():\n"
        f"        marks, node = pathlib.Path({str(marks)!r}), sys.modules['ray'].get_runtime_context().get_node_id()\n"
        "        (marks / node).touch()\n"
        "        while not (marks / 'lost').exists():\n"
        "            time.sleep(0.01)\n"
        "    return solve(day, 'dispatch', options)\n"
        "register_method('marking', marking)\n"
    )
    flags = ["--plugin", tmp_path / "marking.py", "--method", "marking"]
    script = Path(__file__).with_name("two_nodes.py")
    command = [*unshare, sys.executable, script, marks, *SMALL, *flags, "--out", tmp_path / "cluster"]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert ran.returncode == 0 and "both nodes were busy" in ran.stdout and "no CPUs yet" in ran.stdout, ran.stderr
    study("single", 1, *flags)
    assert same_results(tmp_path / "single", tmp_path / "cluster")


def test_a_cluster_searches_and_proves_as_one_core_does(bips, tmp_path, shared_ray, monkeypatch):
    tasks, submit = set(), pool._OnRay.submit
    monkeypatch.setattr(pool._OnRay, "submit", lambda own, *call: tasks.add(call[3].__name__) or submit(own, *call))
    bips("instances", "corridor", "--prosumers", 5, "--count", 1, "--out", tmp_path)
    command = "price", tmp_path / "corridor_p5_01.json", "--method", "column-generation:passes=2"
    one, two = (bips(*command, "--workers", workers) for workers in (1, 2))
    assert (one.status, one.out, tasks) == (0, two.out, set())
    assert bips(*command, "--ray-address", "auto").out == one.out and tasks == {"_answer_batch", "advance"}
