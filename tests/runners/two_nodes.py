"""Run by test_ray.py in a network namespace: a study on a cluster that starts with no CPUs.

Two nodes join once the study waits. Their tasks stall until the file `lost` exists, and by then one node is gone.
"""

import fcntl
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

from runners.cluster.loopback import loopback_environment

with socket.socket() as control:  # Bring the namespace's loopback up.
    fcntl.ioctl(control, 0x8914, struct.pack("16sH14x", b"lo", 0x41))

marks, flags = Path(sys.argv[1]), sys.argv[2:]
with loopback_environment():
    from ray.cluster_utils import Cluster

    size = {"object_store_memory": 100 * 2**20, "include_dashboard": False}
    # The head gives a node up after several failed checks. A slow node still has Ray's usual time to answer each.
    often = {"health_check_period_ms": 200}
    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "_system_config": often, **size})
    try:
        command = [sys.executable, Path(__file__).with_name("hasty.py"), "study", *flags]
        with subprocess.Popen([*command, "--ray-address", cluster.address], stderr=subprocess.PIPE, text=True) as study:
            for line in study.stderr:
                print(line, end="")
                if line.startswith("0/"):
                    break
            nodes = [cluster.add_node(num_cpus=1, **size) for _ in range(2)]
            deadline = time.monotonic() + 90
            while study.poll() is None and time.monotonic() < deadline:
                if all((marks / node.node_id).exists() for node in nodes):
                    print("both nodes were busy", flush=True)
                    break
                time.sleep(0.01)
            cluster.remove_node(nodes[0], allow_graceful=False)
            (marks / "lost").touch()
            print(study.stderr.read(), file=sys.stderr)
        sys.exit(study.returncode)
    finally:
        cluster.shutdown()
