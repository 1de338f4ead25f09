"""A Ray cluster on loopback. Each line on standard input adds or removes its second node."""

import sys

from swarm.hosts.ray.internals import loopback_only


def main():
    from ray.cluster_utils import Cluster

    quick_checks = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 300}
    with loopback_only():
        head = {"include_dashboard": False, "_system_config": quick_checks}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            node = cluster.add_node()
            print("ready", cluster.address, flush=True)
            for _ in sys.stdin:
                if node:
                    node = cluster.remove_node(node, allow_graceful=False)
                else:
                    node = cluster.add_node()
                # Until the head has missed a killed node, a driver may still attach to it.
                cluster.wait_for_nodes()
                print("ready", cluster.address, flush=True)
        finally:
            cluster.shutdown()


if __name__ == "__main__":
    main()
