"""A Ray cluster of several nodes on loopback, whose workers are killed and replaced on each input line."""

import json
import os
import socket
import sys

from mfas.harness.loopback import environment, loopback_settings


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def main():
    port = free_port()
    with loopback_settings() as settings, environment(settings):
        from ray.cluster_utils import Cluster

        head = {
            "num_cpus": 0,
            "include_dashboard": True,
            "dashboard_host": "127.0.0.1",
            "dashboard_port": port,
            "dashboard_agent_listen_port": free_port(),
        }
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            for _ in range(2):
                cluster.add_node(num_cpus=1)
            about = {"address": cluster.address, "jobs": f"http://127.0.0.1:{port}", "env": dict(os.environ)}
            print("ready", json.dumps(about), flush=True)
            for _ in sys.stdin:
                for node in list(cluster.worker_nodes):
                    cluster.remove_node(node, allow_graceful=False)
                for _ in range(2):
                    cluster.add_node(num_cpus=1)
                print("ready", flush=True)
        finally:
            cluster.shutdown()


if __name__ == "__main__":
    main()
