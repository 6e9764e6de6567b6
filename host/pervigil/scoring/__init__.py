"""Detections against reference marks: a strict score, and SzCORE's beside it."""

from pervigil.scoring._inputs import Scorable
from pervigil.scoring._match import score
from pervigil.scoring._results import Counts, Estimate, Outcome, Score, pool

__all__ = ["Counts", "Estimate", "Outcome", "Scorable", "Score", "pool", "score"]
