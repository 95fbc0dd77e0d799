"""Which of a network's past switchings its meters' history stands for."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.grid.network import Network, connected_groups


def arrangement(network: Network, closed: Flags, branches: Sequence[int]) -> Ints:
    """Equal for switchings that put the same loads and generators behind each of these metered branches."""
    joins = np.asarray(network.ends_closed(closed).all(axis=1))
    is_closed = joins[branches]
    joins[branches] = False
    groups = connected_groups(len(network.buses.names), network.branches.ends[joins])
    anchors = np.concatenate([network.branches.ends[branches].ravel(), network.source_bus[network.source_on]])
    first_anchor = np.full(len(groups), len(anchors))
    np.minimum.at(first_anchor, groups[anchors], np.arange(len(anchors)))
    buses = np.concatenate([anchors, network.injections.bus[network.injections.in_service]])
    return np.concatenate([first_anchor[groups[buses]], is_closed])


def most_typical(arrangements: Ints, weights: Floats) -> int:
    """The row that differs least from all, by their weights; of equals, the last.

    It is one that really held, which a vote on each switch need not be.

    >>> most_typical(np.array([[0, 0], [1, 0], [1, 1]]), np.array([4.0, 2.0, 4.0]))
    1
    """
    varying = arrangements[:, (arrangements != arrangements[0]).any(axis=0)]
    distances = np.array([weights @ (varying != row).sum(axis=1) for row in varying])
    return int(np.flatnonzero(distances <= distances.min() * (1 + 1e-9))[-1])
