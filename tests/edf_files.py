"""Small EDF and BDF files for tests, written by edfio and then damaged on purpose."""

import edfio
import numpy as np

RATE = 200


def noise(seconds, seed=0, rate=RATE):
    return np.random.default_rng(seed).normal(0, 20, round(seconds * rate))


def signal(label, values, rate=RATE, unit="uV", limit=1000, kind=edfio.EdfSignal):
    return kind(values, rate, label=label, physical_dimension=unit, physical_range=(-limit, limit))


def write(path, *signals, **options):
    kind = edfio.Bdf if path.suffix.lower() == ".bdf" else edfio.Edf
    kind(list(signals), **options).write(path)
    return path


def patch(path, offset, replacement):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(replacement)] = replacement
    path.write_bytes(content)
    return path
