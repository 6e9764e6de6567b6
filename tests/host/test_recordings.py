import datetime as dt
import warnings

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pervigil
from edf_files import RATE, noise, patch, signal, write
from pervigil import InputError
from pervigil.recordings import base

STEP = 2000 / 65535  # of a 16-bit file that spans ±1000 µV
A, B = noise(10, seed=1), noise(10, seed=2)


def load(source, *args, **options):
    return pervigil.read(source).select(*args, **options).microvolts()


@pytest.fixture
def pair(tmp_path):
    return write(tmp_path / "pair.edf", signal("EEG F3", A), signal("EEG C3", B))


def test_real_files_agree_with_edfio(data):
    paths = [p for p in data.rglob("*.[eb]df") if "Hypnogram" not in p.name]
    assert len(paths) > 20
    for path in paths:
        reader = edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf
        signals = reader(path).signals
        recording = pervigil.read(path)
        assert [c.rate for c in recording.channels] == [s.sampling_frequency for s in signals]
        label, expected = signals[0].label, signals[0].data
        assert_allclose(recording.select([label]).microvolts()[0], expected, atol=1e-6)


def test_derivations_come_in_the_order_asked(pair):
    assert_allclose(load(pair, "C3,F3-C3,F3"), [B, A - B, A], atol=STEP)


def test_blocks_are_bounded_and_join_up(pair, monkeypatch):
    whole = load(pair)
    monkeypatch.setattr(base, "BLOCK", 333)
    blocks = list(pervigil.read(pair).select(start=1.5, stop=7).blocks())
    assert [block.shape[1] for block in blocks] == [333, 333, 333, 101]
    assert_array_equal(np.hstack(blocks), whole[:, 300:1400])


def test_bdf(tmp_path):
    path = write(tmp_path / "x.BDF", signal("Cz", A, kind=edfio.BdfSignal))
    assert_allclose(load(path), [A], atol=STEP / 256)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [(b"V", 1e6), (b"mV", 1e3), (b"nV", 1e-3), (b"UV", 1), (b"\xb5V", 1), ("μV".encode(), 1)],
)
def test_units(tmp_path, unit, factor):
    path = patch(write(tmp_path / "x.edf", signal("Cz", A)), 256 + 96, unit.ljust(8))
    assert_allclose(load(path) / factor, [A], atol=STEP)


def test_no_unit_is_microvolts_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="Cz has no unit"):
        assert_allclose(load(write(tmp_path / "x.edf", signal("Cz", A, unit=""))), [A], atol=STEP)


def test_each_channel_keeps_its_own_rate(tmp_path):
    fast = signal("Pz", noise(10, rate=400), 400)
    path = write(tmp_path / "x.edf", signal("Probe", B, unit="degC"), signal("Cz", A), fast)
    assert_allclose(load(path), [A], atol=STEP)
    assert_allclose(load(path, "Pz"), [fast.data], atol=1e-9)
    with pytest.raises(InputError, match="Cz at 200 Hz, Pz at 400 Hz"):
        load(path, "Cz-Pz")


def test_a_repeated_label_means_the_first(tmp_path):
    path = write(tmp_path / "x.edf", signal("Cz", A), signal("Cz", -A), signal("Pz", B))
    with pytest.warns(UserWarning, match="using the first"):
        assert_allclose(load(path), [A, B], atol=STEP)


def test_a_truncated_file_gives_its_whole_records(pair):
    pair.write_bytes(pair.read_bytes()[:-10])
    with pytest.warns(UserWarning, match="using the 9 whole ones"):
        assert_allclose(load(pair, "F3"), [A[: 9 * RATE]], atol=STEP)


def test_a_gap_is_never_closed_silently(tmp_path):
    path = patch(write(tmp_path / "x.edf", signal("Cz", A), annotations=[]), 192, b"EDF+D")
    assert_allclose(load(path), [A], atol=STEP)
    patch(path, path.read_bytes().rindex(b"+9\x14\x14"), b"+99\x14\x14")
    expected = np.insert(A, 9 * RATE, np.full(90 * RATE, np.nan))
    assert_allclose(load(path), [expected], atol=STEP)


@pytest.mark.parametrize(
    ("offset", "content", "message"),
    [
        (0, b"<html>", "not in EDF or BDF format"),
        (244, b"0       ", "record duration is 0"),
        (244, b"nan     ", "not a number"),
        (252, b"9999", "does not fit its 9999 signals"),
        (252, b"-1  ", "number of signals is -1"),
        (256 + 2 * 216, b"99999999", "before its first whole data record"),
        (256 + 2 * 112, b"-1000   ", "empty range"),
    ],
)
def test_a_damaged_header_is_refused(pair, offset, content, message):
    with pytest.raises(InputError, match=message):
        load(patch(pair, offset, content), "F3")


def test_any_damage_gives_a_result_or_an_input_error(tmp_path):
    notes = [edfio.EdfAnnotation(1, 2, "note")]
    path = write(tmp_path / "x.edf", signal("F3", A), signal("C3", B), annotations=notes)
    original, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(150):
        path.write_bytes(original)
        patch(path, random.integers(1024), bytes(random.choice(list(b"-09.e \0\xff"), 3).tolist()))
        with warnings.catch_warnings(action="ignore"):
            try:
                pervigil.detect(path)
            except InputError:
                refused += 1
    assert 10 < refused < 140


def test_start_date(tmp_path, pair):
    known = edfio.Recording(startdate=dt.date(2021, 3, 4))
    path = write(tmp_path / "x.edf", signal("Cz", A), recording=known, starttime=dt.time(5, 6, 7))
    assert pervigil.read(path).started.isoformat() == "2021-03-04T05:06:07"
    assert pervigil.read(pair).started is None


def test_a_true_rate_stretches_the_clock(pair):
    with pytest.warns(UserWarning, match="states 200 Hz"):
        recording = pervigil.read(pair, rate=250)
    assert recording.duration == 8
    assert_array_equal(recording.select().microvolts(), load(pair))


def test_a_raw_leaves_out_bad_and_other_channels_and_keeps_its_gaps():
    info = mne.create_info(["Cz", "Pz", "Oz", "EKG"], RATE, ["eeg", "eeg", "misc", "eeg"])
    info["bads"] = ["Pz"]
    raw = mne.io.RawArray(np.array([A, B, B, B]) / 1e6, info, first_samp=500, verbose=False)
    raw.set_annotations(mne.Annotations([2], [1], ["BAD_ACQ_SKIP"]))
    expected = A.copy()
    expected[2 * RATE : 3 * RATE] = np.nan
    assert_allclose(load(raw), [expected])
    assert_allclose(raw.get_data("Cz") * 1e6, [A])
