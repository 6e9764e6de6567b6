"""The relay that spoils a link."""

import argparse
import contextlib
import os
import random
import threading
import time
import tty
from pathlib import Path

import pytest
import serial

from pervigil_sim import BoardUnavailable
from pervigil_sim.faults import Faults, FaultyLink, _Direction, add_arguments, wrap

DATA = random.Random(0).randbytes(100_000)


def spoiled(faults, seed="0", cut=4096):
    direction = _Direction(faults, seed, ["drop", "flip", "double", "chatter"])
    blocks = (DATA[at : at + cut] for at in range(0, len(DATA), cut))
    return b"".join(piece for block in blocks for piece in direction.apply(block)), direction.counts


def test_faults_follow_from_the_seed_however_the_bytes_are_cut():
    faults = Faults(drop=0.01, flip=0.01, double=0.01, chatter=0.001)
    assert spoiled(faults) == spoiled(faults, cut=7) != spoiled(faults, seed="1")


@pytest.mark.parametrize(("kind", "growth"), [("drop", -1), ("flip", 0), ("double", 1)])
def test_each_fault_does_what_it_says_as_often_as_asked(kind, growth):
    out, counts = spoiled(Faults(**{kind: 0.01}))
    assert 900 < counts[kind] < 1100
    assert len(out) == len(DATA) + growth * counts[kind]
    if kind == "flip":
        assert (int.from_bytes(out) ^ int.from_bytes(DATA)).bit_count() == counts[kind]


def test_the_extremes():
    assert spoiled(Faults())[0] == spoiled(Faults(drop=1e-320))[0] == DATA
    assert spoiled(Faults(drop=1, flip=1))[0] == b""


@pytest.fixture
def far():
    """The board's end of a pty, and the path of its port."""
    line, port = os.openpty()
    tty.setraw(port)
    with os.fdopen(line, "r+b", buffering=0) as end:
        yield end, os.ttyname(port)
    os.close(port)


def until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_delayed_bytes_arrive_late_whole_and_in_order(far):
    end, path = far
    faults = Faults(delay=1, delay_seconds=0.05)
    with FaultyLink(path, faults) as link, serial.Serial(link.port, timeout=10) as port:
        began = time.monotonic()
        end.write(b"\x03\r\n\xff")
        assert port.read(4) == b"\x03\r\n\xff"
        assert time.monotonic() - began >= 0.2


def test_chatter_goes_to_the_host_only(far):
    end, path = far
    with FaultyLink(path, Faults(chatter=1)) as link, serial.Serial(link.port, timeout=10) as port:
        port.write(b"\0")
        assert end.read(99) == b"\0"
        end.write(b"\0")
        assert b"\r\n" in port.read_until(b"\0")


def test_a_stalled_reader_gets_what_usb_holds_and_loses_the_rest(far):
    end, path = far
    with FaultyLink(path) as link, serial.Serial(link.port, timeout=0.2) as port:
        link.stall(60)
        end.write(DATA[:2000])
        until(lambda: link.to_host["bytes"] == 2000)
        assert port.read(1) == b""
        link.stall(0)
        until(lambda: port.in_waiting)
        assert port.read(2000) == DATA[:256]


@pytest.mark.parametrize("seeded", [False, True])
def test_an_unplugged_port_fails_goes_away_and_comes_back_under_its_path(far, seeded):
    end, path = far
    threads = threading.active_count()
    with FaultyLink(path, Faults(unplug=0.01 * seeded, unplug_seconds=0.5)) as link:
        with serial.Serial(link.port, timeout=10) as port:
            port.write(bytes(1000)) if seeded else link.unplug(0.5)
            with pytest.raises(serial.SerialException):
                port.read(1)
        assert not Path(link.port).exists()
        until(Path(link.port).exists)
        with serial.Serial(link.port, timeout=10) as port:
            end.write(b"!")
            assert port.read(1) == b"!"
    assert not Path(link.port).parent.exists()
    assert threading.active_count() == threads


def test_the_relay_closes_though_the_board_reads_nothing(far):
    with (
        FaultyLink(far[1]) as link,
        serial.Serial(link.port, write_timeout=0.3) as port,
        pytest.raises(serial.SerialTimeoutException),
    ):
        port.write(DATA * 10)
    assert not Path(link.port).exists()


def test_a_board_that_goes_away_takes_the_relays_port_with_it(far):
    with FaultyLink(far[1], Faults(unplug_seconds=60)) as link:
        far[0].close()
        until(lambda: not Path(link.port).is_symlink())


def test_a_missing_board_is_named(tmp_path):
    with pytest.raises(BoardUnavailable, match="cannot open"), FaultyLink(tmp_path / "none"):
        pass


def test_the_options_put_a_relay_in_front_only_when_asked(far):
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    with wrap(far[1], parser.parse_args([])) as path:
        assert path == far[1]
    with contextlib.ExitStack() as stack:
        path = stack.enter_context(wrap(far[1], parser.parse_args(["--faults", "double=1"])))
        port = stack.enter_context(serial.Serial(path, timeout=10))
        far[0].write(b"ab")
        assert port.read(4) == b"aabb"


def test_damage_is_shared_out():
    expected = Faults(drop=0, flip=0.001, double=0.001, delay=0.001, stall_seconds=3)
    assert Faults.parse("Damage=4e-3, drop = 0,stall_seconds=3") == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no fault is named"),
        ("drip=1", "no fault is named 'drip'"),
        ("drop", "needs a number"),
        ("drop=0,001", "no fault is named '001'"),
        ("drop=1,drop=0", "twice"),
        ("flip=nan", "outside 0 to 1"),
        ("damage=2", "outside 0 to 1"),
        ("stall_seconds=-1", "outside 0 to 3600"),
    ],
)
def test_a_bad_list_of_faults_is_refused(text, reason):
    with pytest.raises(ValueError, match=reason):
        Faults.parse(text)
