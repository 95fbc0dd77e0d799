"""A balanced backward-forward sweep over a radial network: the search's quick stand-in for the full power flow."""

import numpy as np

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.compiler import kernel
from app.grid.limits import PCT_PER_PU

# A collapsing voltage and its current stop here, so that hopeless configurations still get a finite score.
_LEAST_SQUARE_PU, _MOST_SQUARE_PU = 0.1, 1e6


@kernel
def sweep(
    firsts: Ints,
    links: Ints,
    buses: Ints,
    closed: Flags,
    roots: Ints,
    roots_pu: Floats,
    impedance: Complexes,
    ratio: Floats,
    shunt: Complexes,
    loads: Complexes,
    rounds: int,
    voltage: Floats,
    current: Floats,
    active: Floats,
) -> None:
    """Fills the last three, a row for each row of `loads`; all in per unit, and the voltage is 0 without supply.

    A bus' rows of `links` begin at `firsts`. Each holds a neighbour, the branch, its place in `closed`, and whether
    the branch starts here. A branch is an ideal ratio at its start, and then its impedance.
    """
    size = len(buses)
    order, parent, via = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    before, after, seen = np.empty(size), np.empty(size), np.zeros(len(shunt), np.bool_)
    impedances = np.empty(size, np.complex128)
    count = len(roots)
    order[:count], seen[roots] = roots, True
    for place in range(size):
        if place == count:
            break
        for link in range(firsts[order[place]], firsts[order[place] + 1]):
            other, branch = links[link, 0], links[link, 1]
            if closed[links[link, 2]] and not seen[other]:
                seen[other], order[count], parent[count], via[count] = True, other, place, branch
                square_ratio, impedances[count] = ratio[branch] ** 2, impedance[branch]
                before[count], after[count] = (1 / square_ratio, 1.0) if links[link, 3] else (1.0, square_ratio)
                count += 1

    square, sent = np.empty(count), np.empty(count, np.complex128)
    for case in range(len(loads)):
        for bus in buses:
            voltage[case, bus] = 0
        for branch in links[:, 1]:
            current[case, branch] = active[case, branch] = 0
        square[:] = 1
        square[: len(roots)] = roots_pu**2
        for _ in range(rounds):
            for place in range(count):
                sent[place] = loads[case, order[place]] + shunt[order[place]] * square[place]
            for place in range(count - 1, len(roots) - 1, -1):
                flow = sent[place]
                square_current = (flow.real**2 + flow.imag**2) * after[place] / square[place]
                sent[place] += impedances[place] * min(square_current, _MOST_SQUARE_PU)
                sent[parent[place]] += sent[place]
            change = 0.0
            for place in range(len(roots), count):
                start, flow, z = square[parent[place]] * before[place], sent[place], impedances[place]
                drop = 2 * (z.real * flow.real + z.imag * flow.imag)
                rise = (z.real**2 + z.imag**2) * (flow.real**2 + flow.imag**2) / start
                new = max((start - drop + min(rise, abs(drop) / 2 + 0.1)) * after[place], _LEAST_SQUARE_PU)
                change, square[place] = max(change, abs(new - square[place])), new
            if change < 1e-7:
                break
        for place in range(count):
            voltage[case, order[place]] = np.sqrt(square[place])
            if place >= len(roots):
                flow = sent[place]
                current[case, via[place]] = np.sqrt(
                    (flow.real**2 + flow.imag**2) / (square[parent[place]] * before[place])
                )
                active[case, via[place]] = flow.real


@kernel
def judge(
    voltage: Floats,
    current: Floats,
    lowest: Floats,
    highest: Floats,
    most: Floats,
    per_pu: Floats,
    buses: Ints,
    branches: Ints,
) -> tuple[float, float]:
    """The size of all violations together, and how far the worst value is past its limit, in points."""
    squares, worst = 0.0, -np.inf
    for case in range(len(voltage)):
        for bus in buses:
            if voltage[case, bus] > 0:
                excess = PCT_PER_PU * max(
                    lowest[case, bus] - voltage[case, bus], voltage[case, bus] - highest[case, bus]
                )
                squares, worst = squares + max(excess, 0.0) ** 2, max(worst, excess)
        for branch in branches:
            if current[case, branch] > 0 and per_pu[branch] > 0:
                excess = per_pu[branch] * (current[case, branch] - most[case, branch])
                squares, worst = squares + max(excess, 0.0) ** 2, max(worst, excess)
    return np.sqrt(squares), worst


@kernel
def tally(
    voltage: Floats, stakes: Floats, closed: Flags, efforts: Ints, edge_buses: Ints, buses: Ints
) -> tuple[float, float, int]:
    """Weighted demand and customers without supply, and the effort to get there. A bus of -1 always has supply."""
    demand, customers, effort = 0.0, 0.0, 0
    for bus in buses:
        if bus < stakes.shape[1] and voltage[bus] == 0:
            demand, customers = demand + stakes[0, bus], customers + stakes[1, bus]
    for edge in range(len(efforts)):
        one, other = edge_buses[edge]
        if closed[edge]:
            effort += efforts[edge]
        elif efforts[edge] == 0 and (min(one, other) < 0 or voltage[one] > 0 or voltage[other] > 0):
            effort += 1
    return demand, customers, effort
