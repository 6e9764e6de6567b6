import warnings

import numpy as np
import pytest

from pervigil.ordinal import ShortWindowWarning
from pervigil_kernels._ordinal import instruction_set


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def short_windows():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortWindowWarning)
        yield


@pytest.fixture(params=["baseline", "fastest"])
def loops(request):
    """Run a test with the loops that any CPU has, and with those picked for this one."""
    instruction_set(baseline=request.param == "baseline")
    yield
    instruction_set(baseline=False)
