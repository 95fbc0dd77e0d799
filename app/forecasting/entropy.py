"""Block entropies, and the memory range that they show, after Santos et al."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats

ALPHABET = 11
LONGEST_BLOCK = 10
SAMPLES_PER_BLOCK = 10  # with fewer, the entropies measure the sample's size rather than the process
NOTICEABLE_NATS = 0.05


@dataclass(frozen=True)
class BlockEntropies:
    """The lists run over block lengths from 1."""

    entropy: list[float]  # in nats
    difference: list[float]  # what the last symbol of a block adds
    blocks: list[int]  # distinct ones that occur
    possible_blocks: list[int]
    reliable_length: int
    memory_range: int | None  # in steps; None when the sample is too small to tell


def block_entropies(load: Floats) -> BlockEntropies:
    """A block that touches a gap is left out."""
    known = ~np.isnan(load)
    low, high = (load[known].min(), load[known].max()) if known.any() else (0.0, 0.0)
    shares = np.where(known, load - low, 0) / ((high - low) or 1)
    symbols = np.minimum((shares * ALPHABET).astype(np.int64), ALPHABET - 1)
    codes, whole = symbols, known
    entropies, unbiased, blocks, reliable_length = [], [], [], 0
    for length in range(1, LONGEST_BLOCK + 1):
        counts = np.unique(codes[whole], return_counts=True)[1]
        samples = int(counts.sum())
        if not samples:
            break
        entropies.append(float(np.sum(counts / samples * np.log(samples / counts))))
        unbiased.append(entropies[-1] + (len(counts) - 1) / (2 * samples))  # Miller and Madow's correction
        blocks.append(len(counts))
        if reliable_length == length - 1 and samples >= SAMPLES_PER_BLOCK * len(counts):
            reliable_length = length
        codes, whole = codes[:-1] * ALPHABET + symbols[length:], whole[:-1] & known[length:]
    # The fall from one difference to the next is what one more lag tells of the next value.
    told = -np.diff(unbiased[:reliable_length], n=2, prepend=0) if reliable_length > 1 else np.empty(0)
    return BlockEntropies(
        entropy=entropies,
        difference=np.diff(entropies, prepend=0).tolist(),
        blocks=blocks,
        possible_blocks=[ALPHABET**length for length in range(1, len(blocks) + 1)],
        reliable_length=reliable_length,
        memory_range=int(np.max(np.flatnonzero(told > NOTICEABLE_NATS) + 1, initial=0)) if len(told) else None,
    )
