"""What tap regulation adds to a large batch of power flows: python -m benchmarks.regulation NETWORK.json.gz

Every transformer with taps is regulated to 1.02 pu. The loading is simulated: 200 paths of a day in 96 steps.
"""

import gzip
import sys
from pathlib import Path
from time import process_time

import numpy as np

from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from app.grid.regulators import with_regulators
from app.grid.taps import Setting

PATHS, STEPS = 200, 96


def main() -> None:
    fixed = read_network(gzip.decompress(Path(sys.argv[1]).read_bytes()))
    changers = fixed.tap_changers.by_name if fixed.tap_changers else {}
    settings = [Setting(name, 1, 1.02, None) for name, it in changers.items() if it.highest > it.lowest]
    regulated, _ = with_regulators(fixed, settings)
    random, day = np.random.default_rng(0), 0.7 - 0.4 * np.cos(np.linspace(0, 2 * np.pi, STEPS))
    levels = (day * random.normal(1, 0.1, (PATHS, 1))).reshape(-1, 1)
    power_va = levels * random.normal(1, 0.1, (len(levels), len(fixed.injections.names))) * fixed.injections.power_va
    for network in (fixed, regulated):
        started_s = process_time()
        flows = PowerFlow(network).solve(power_va)
        print(
            f"{len(network.regulators)} regulators: {process_time() - started_s:.2f} s of CPU, "
            f"{len(np.unique(flows.notches, axis=0))} sets of positions, {(flows.tap_states > 0).sum()} out of band"
        )


if __name__ == "__main__":
    main()
