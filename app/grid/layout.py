"""Where to draw each bus."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from app.core.arrays import Floats
from app.grid.network import Network, connected_groups


def positions(network: Network) -> tuple[Floats, bool]:
    """Bus x (x, y), and whether they are the file's. A few buses that lack them sit by their neighbours."""
    given, ends = network.buses.position.copy(), network.branches.ends
    real = given[~network.buses.is_inner]
    if np.isnan(real).mean() > 0.2 or len(np.unique(real[~np.isnan(real[:, 0])], axis=0)) <= len(real) / 2:
        return _as_tree(network), False
    for _ in range(20):
        for known, lacking in (ends.T, ends.T[::-1]):
            copied = np.isnan(given[lacking, 0]) & ~np.isnan(given[known, 0])
            given[lacking[copied]] = given[known[copied]]
    return np.where(np.isnan(given), np.nanmin(given, axis=0), given), True


def _as_tree(network: Network) -> Floats:
    """Feeders run from left to right along their longest way, and each spur gets a row below."""
    count, conducts = len(network.buses.names), network.ends_closed(network.devices.closed).all(axis=1)
    root, pairs, starts = count, network.branches.ends[conducts], network.source_bus.tolist()
    while True:
        links = np.vstack([pairs, [(root, bus) for bus in starts]])
        graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(count + 1, count + 1))
        order, parents = breadth_first_order(graph.tocsr(), root, directed=False)
        if len(order) == count + 1:
            break
        groups = connected_groups(count + 1, links)
        starts += [int(bus) for bus in np.unique(groups, return_index=True)[1] if groups[bus] != groups[root]]
    reach, children = np.zeros(count + 1), [list[int]() for _ in order]
    for bus in order[:0:-1]:
        reach[parents[bus]] = max(reach[parents[bus]], reach[bus] + 1)
        children[parents[bus]].append(bus)
    placed, row, waiting = np.zeros((count + 1, 2)), 0, [root]
    while waiting:
        bus = waiting.pop()
        placed[bus] = (placed[parents[bus], 0] + 1 if bus != root else -1), -row
        row += not children[bus]
        waiting += sorted(children[bus], key=reach.__getitem__)
    return placed[:count]
