"""Synthetic EEG for a board to watch."""

from pervigil import read
from pervigil_sim.synthetic import synthesize

RATE = 250


def recording(seconds, seizures=()):
    eeg = synthesize(seconds, rate=RATE, seizures=list(seizures), dropouts=0, seed=1)
    return read(eeg.microvolts, rate=RATE, labels=eeg.labels)
