"""Ordinal patterns, and the entropies and complexity built on them, in floating point.

Every function works along the last axis, counts in samples, and ranks the earlier of two equal
samples lower.
"""

from pervigil.ordinal._entropies import entropy, entropy_grid, tsallis_entropy, weighted_entropy
from pervigil.ordinal._patterns import lempel_ziv, pattern_codes, pattern_counts
from pervigil.ordinal._request import ShortWindowWarning

__all__ = [
    "ShortWindowWarning",
    "entropy",
    "entropy_grid",
    "lempel_ziv",
    "pattern_codes",
    "pattern_counts",
    "tsallis_entropy",
    "weighted_entropy",
]
