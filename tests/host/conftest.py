import numpy as np
import pytest

from edf_files import RATE, signal, write
from pervigil.cli import main
from pervigil_sim.synthetic import synthesize


@pytest.fixture
def edf(tmp_path):
    """A minute of synthetic EEG on F3-C3 and F4-C4, with a seizure from 30 to 38 s."""
    eeg = synthesize(60, RATE, seizures=[(30, 8)], dropouts=0)
    rows = np.clip(eeg.microvolts, -1000, 1000)
    return write(tmp_path / "rec.edf", *map(signal, eeg.labels, rows))


@pytest.fixture
def cli(capsys):
    """Run the command in this process, which is quick. Returns status, stdout and stderr."""

    def run(*args):
        status = main([str(arg) for arg in args])
        return status, *capsys.readouterr()

    return run
