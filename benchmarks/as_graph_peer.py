"""Routes to some destinations by BGPy. Usage: as_graph_peer.py GRAPH.txt ASN...

The graph must be of serial 2, unpacked. Prints a JSON line for each destination, with the
seconds that the routes took and each AS's path.
"""

import importlib
import json
import sys
import time
from pathlib import Path
from types import ModuleType


class Honest:
    """All that BGPy's engine asks of a scenario: plain BGP everywhere, and one announcement."""

    def __init__(self, engine: ModuleType, destination: int) -> None:
        self.policy = engine.BGP
        self.announcements = (engine.Announcement(prefix="192.0.2.0/24", as_path=(destination,)),)

    def get_policy_cls(self, _system: object) -> object:
        return self.policy


def main() -> None:
    # Imported by name, so that checking this file's types does not need BGPy.
    graphs = importlib.import_module("bgpy.as_graphs")
    engines = importlib.import_module("bgpy.simulation_engine")

    class Local:
        """Stands in for the collector, which would download a graph."""

        def run(self) -> Path:
            return Path(sys.argv[1])

    graph = graphs.CAIDAASGraphConstructor(ASGraphCollectorCls=Local).run()
    engine = engines.SimulationEngine(graph)
    for destination in map(int, sys.argv[2:]):
        scenario = Honest(engines, destination)
        start = time.process_time()
        engine.setup(scenario)
        engine.run(0, scenario)
        seconds = time.process_time() - start
        paths = [route.as_path for system in graph for route in system.policy.local_rib.values()]
        print(json.dumps({"destination": destination, "seconds": seconds, "paths": paths}))


if __name__ == "__main__":
    main()
