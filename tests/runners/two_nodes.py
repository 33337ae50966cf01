"""Run by test_ray.py in a network namespace: a study on a cluster that loses its worker node, from outside it."""

import fcntl
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

from runners.cluster.starting import loopback_environment

with socket.socket() as control:  # Bring the namespace's loopback up.
    fcntl.ioctl(control, 0x8914, struct.pack("16sH14x", b"lo", 0x41))

marks, flags = Path(sys.argv[1]), sys.argv[2:]
with loopback_environment():
    from ray.cluster_utils import Cluster

    size = {"num_cpus": 1, "object_store_memory": 100 * 2**20, "include_dashboard": False}
    cluster = Cluster(initialize_head=True, head_node_args=size)
    try:
        worker = cluster.add_node(**size)
        script = "import runners.report.page as p, runners.cli as c; p.write_report = lambda *_: None; c.main()"
        with subprocess.Popen(
            [sys.executable, "-c", script, "study", *flags, "--ray-address", cluster.address]
        ) as study:
            while study.poll() is None and not (marks / worker.node_id).exists():
                time.sleep(0.01)
            cluster.remove_node(worker, allow_graceful=False)
            print("lost in mid-study" if study.poll() is None else "too late", flush=True)
        sys.exit(study.returncode)
    finally:
        cluster.shutdown()
