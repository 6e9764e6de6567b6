import numpy as np
import pytest

from pervigil_sim.synthetic import synthesize

QUIET = {"seizures": [], "blinks": 0, "muscle": 0, "dropouts": 0, "mains": None}


def ingredient(seconds=60, **options):
    """What one ingredient adds to the first channel, at 256 Hz."""
    eeg = synthesize(seconds, **{**QUIET, **options})
    return eeg, (eeg.microvolts - synthesize(seconds, **QUIET).microvolts)[0]


def inside(spans, samples, rate=256):
    time = np.arange(samples) / rate
    return np.any([(onset <= time) & (time < onset + length) for onset, length in spans], axis=0)


def peak(signal):
    return np.fft.rfftfreq(1 << 16, 1 / 256)[np.abs(np.fft.rfft(signal, 1 << 16)).argmax()]


def test_seed_decides_the_signal():
    first = synthesize(60, seed=1).microvolts
    np.testing.assert_array_equal(first, synthesize(60, seed=1).microvolts)
    assert np.nanstd(first - synthesize(60, seed=2).microvolts) > 10


@pytest.mark.parametrize(
    ("seconds", "rate", "channels", "seizures"),
    [(1, 32, 1, 0), (29, 173.61, 2, 0), (30, 64, 8, 1), (89, 1000, 3, 1), (90, 200, 2, 2)],
)
def test_shape(seconds, rate, channels, seizures):
    eeg = synthesize(seconds, rate, channels, dropouts=0)
    assert eeg.microvolts.shape == (channels, round(seconds * rate))
    assert np.abs(eeg.microvolts).max() < 1000
    assert len(set(eeg.labels)) == channels
    assert len(eeg.seizures) == seizures
    assert all(onset > 10 and onset + length < seconds for onset, length in eeg.seizures)


def test_seizure_is_large_and_slows_through_three_hertz():
    eeg, added = ingredient(seizures=[(20, 12)])
    during = inside(eeg.seizures, len(added))
    assert not added[~during].any()
    assert added[during].std() > 4 * eeg.microvolts[0, ~during].std()
    early, late = peak(added[during][: 3 * 256]), peak(added[during][-4 * 256 :])
    assert 2.5 < late < early - 0.15 < 3.6


@pytest.mark.parametrize(("name", "low", "high"), [("blinks", 0, 3), ("muscle", 18, 128)])
def test_artefacts_are_where_and_what_they_claim(name, low, high):
    eeg, added = ingredient(**{name: 5})
    spans = getattr(eeg, name)
    assert len(spans) == 5
    assert not added[~inside(spans, len(added))].any()
    assert np.abs(added).max() > 40
    assert low <= peak(added) <= high


def test_mains():
    assert peak(ingredient(mains=60)[1]) == pytest.approx(60, abs=0.01)


def test_dropouts_are_missing_and_spare_the_seizures():
    eeg = synthesize(300, dropouts=10)
    missing = np.isnan(eeg.microvolts).all(axis=0)
    np.testing.assert_array_equal(missing, inside(eeg.dropouts, len(missing)))
    assert not missing[inside(eeg.seizures, len(missing))].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": float("nan")}, "length"),
        ({"rate": 0}, "rate"),
        ({"channels": 9}, "channels"),
        ({"blinks": -1}, "blinks"),
        ({"seizures": [(55, 10)]}, "within the recording"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        synthesize(**{"seconds": 60, **options})
