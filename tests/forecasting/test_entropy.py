from collections import Counter

import numpy as np
import pytest
from scipy.stats import entropy

from app.forecasting.entropy import block_entropies


def chain(order, count, seed=0):
    """Each of three symbols mostly repeats the one `order` steps back."""
    random = np.random.default_rng(seed)
    symbols = random.integers(0, 3, count)
    for at in np.flatnonzero(random.random(count) < 0.8) if order else ():
        symbols[at] = symbols[at - order]
    return symbols.astype(float)


def test_entropies_and_counts_match_a_plain_count_of_blocks():
    load = chain(1, 500)
    load[100:110] = np.nan
    found = block_entropies(load)
    for length in (1, 2, 5):
        windows = (tuple(load[at : at + length]) for at in range(len(load) - length + 1))
        counts = Counter(window for window in windows if not np.isnan(window).any())
        assert found.blocks[length - 1] == len(counts)
        assert found.entropy[length - 1] == pytest.approx(entropy(list(counts.values())))


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_the_memory_range_is_the_order_of_the_chain(order):
    assert block_entropies(chain(order, 20_000)).memory_range == order


def test_blocks_that_outgrow_the_sample_are_not_read_as_memory():
    found = block_entropies(np.random.default_rng(0).random(3_000))
    assert found.difference[5] < 0.1 * found.difference[0]
    assert found.memory_range == 0
