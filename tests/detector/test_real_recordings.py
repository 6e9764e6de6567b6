"""The default profile on real EEG. The marks are those of the people who published each set."""

import numpy as np
import pytest

import pervigil


def alarms(path, channels=None):
    return [event.alarm for event in pervigil.detect(path, channels=channels).events]


@pytest.mark.parametrize(("channels", "latency"), [("F3-C3,F4-C4", 2.5), ("Fp1-T3,Fp2-T4", 3.7)])
def test_the_three_absences_are_found_in_time(data, channels, latency):
    marks = np.loadtxt(data / "absence/absence_events.tsv", skiprows=1, usecols=(0, 1))
    raised = alarms(data / "absence/absence.edf", channels)
    within = [[t - onset for t in raised if 0 <= t - onset <= length] for onset, length in marks]
    assert [len(found) for found in within] == [1, 1, 1]
    assert np.mean(within) <= latency
    assert len(raised) <= 3 + 1


def test_seizure_free_recordings_raise_at_most_0_2_alarms_an_hour(data):
    paths = sorted((data / "seizure-free").rglob("*.edf"))
    hours = sum(pervigil.read(path).duration for path in paths) / 3600
    false = sum(len(alarms(path)) for path in paths)
    print(f"{false} false alarms in {hours:.2f} h")
    assert hours > 12
    assert false / hours <= 0.2
