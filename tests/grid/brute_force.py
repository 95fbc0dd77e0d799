"""The best radial configuration of a feeder in which every line can be switched, by trying them all.

It shares no code with the product. Load only lowers voltages here, so a tree that fails is not grown further.
"""

import numpy as np
from numba import njit


@njit(cache=True)
def _lowest_voltage(order, parents, impedances, loads, count):
    voltage = np.ones(len(loads), np.complex128)
    for _ in range(12):
        current = np.conj(loads / voltage)
        for place in range(count - 1, 0, -1):
            current[parents[place]] += current[order[place]]
        for place in range(1, count):
            voltage[order[place]] = voltage[parents[place]] - impedances[place] * current[order[place]]
    return np.abs(voltage).min()


@njit("void(i8[:,:], c16[:], c16[:], b1[:], f8, i8[:], b1[:], i8[:], i8[:], c16[:], i8, f8[:])", cache=True)
def _grow(ends, line_z, loads, in_use, lowest_pu, decided, live, order, parents, impedances, count, best):
    """`decided` is 1 for a line that feeds, -1 for one that does not, and 0 so far."""
    reach, grew = live.copy(), True
    while grew:
        grew = False
        for line in range(len(ends)):
            if decided[line] == 0 and reach[ends[line, 0]] != reach[ends[line, 1]]:
                reach[ends[line, 0]] = reach[ends[line, 1]] = grew = True
    lost, operations, frontier = 0.0, 0, -1
    for bus in range(len(loads)):
        lost += 0.0 if reach[bus] else loads[bus].real
    for line in range(len(ends)):
        one, other = live[ends[line, 0]], live[ends[line, 1]]
        if decided[line] == 0 and one != other:
            frontier = line
        else:
            operations += (not in_use[line]) if decided[line] == 1 else (in_use[line] and (one or other))
    if lost > best[0] + 1e-9 or (lost > best[0] - 1e-9 and operations >= best[1]):
        return
    if frontier < 0:
        best[0], best[1] = lost, operations
        return
    parent, child = (
        (ends[frontier, 0], ends[frontier, 1]) if live[ends[frontier, 0]] else (ends[frontier, 1], ends[frontier, 0])
    )
    order[count], parents[count], impedances[count] = child, parent, line_z[frontier]
    if _lowest_voltage(order, parents, impedances, loads, count + 1) >= lowest_pu:
        decided[frontier], live[child] = 1, True
        _grow(ends, line_z, loads, in_use, lowest_pu, decided, live, order, parents, impedances, count + 1, best)
        live[child] = False
    decided[frontier] = -1
    _grow(ends, line_z, loads, in_use, lowest_pu, decided, live, order, parents, impedances, count, best)
    decided[frontier] = 0


def best_restoration(net, fault, lowest_pu, known_kw=np.inf):
    """Unsupplied kW, and the operations after isolation. The source is bus 0. `known_kw` only prunes."""
    lines, size = net.line.drop(fault), len(net.bus)
    impedances = (lines.r_ohm_per_km + 1j * lines.x_ohm_per_km) * lines.length_km / net.bus.vn_kv[0] ** 2
    loads = np.zeros(size, complex)
    np.add.at(loads, net.load.bus, net.load.p_mw + 1j * net.load.q_mvar)
    ends, best = lines[["from_bus", "to_bus"]].to_numpy(np.int64), np.array([known_kw / 1e3, np.inf])
    state = (
        np.zeros(len(lines), np.int64),
        np.arange(size) == 0,
        *np.zeros((2, size), np.int64),
        np.zeros(size, complex),
    )
    _grow(ends, impedances.to_numpy(), loads, lines.in_service.to_numpy(), lowest_pu, *state, 1, best)
    return 1e3 * best[0], best[1]
