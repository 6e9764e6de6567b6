"""The ways back to the REPL, and the emulated Pico's real USB serial port."""

import subprocess
import sys
from pathlib import Path

import pytest
import serial

from link.lines import Damage, Line, defaults, eeg, full_scale
from pervigil.device import Device, NoDeviceError, RefusedError
from pervigil.replay import replay
from pervigil_sim import VirtualBoard


def mpremote(board, *args):
    command = [sys.executable, "-m", "mpremote", "connect", board.port, "resume", *map(str, args)]
    return subprocess.check_output(command, text=True, timeout=600)


def start(request, kind):
    return VirtualBoard(kind, image=request.getfixturevalue("uf2") if kind == "pico" else None)


WITH_A_REPL = ["viper", pytest.param("pico", marks=pytest.mark.pico)]


@pytest.mark.parametrize("kind", WITH_A_REPL)
def test_leave_gives_a_repl_that_a_later_hello_does_not_disturb(request, kind):
    with start(request, kind) as board:
        Device(board.port, timeout=60).leave()
        with pytest.raises(NoDeviceError, match="at the REPL"):
            Device(board.port)
        with serial.Serial(board.port, timeout=60) as port:
            port.write(b"\x03\rprint(6 * 7)\r")
            assert port.read_until(b"\n42").endswith(b"\n42")


@pytest.mark.parametrize("kind", WITH_A_REPL)
def test_mpremote_interrupts_the_running_firmware(request, kind):
    with start(request, kind) as board:
        with Device(board.port, timeout=60) as device:
            device.identify()
        assert mpremote(board, "exec", "print(6 * 7)").strip() == "42"


@pytest.mark.pico
def test_the_pico_replays_with_each_kernel_and_refuses_what_it_cannot_hold(uf2):
    with VirtualBoard("pico", image=uf2) as board:
        line = Line(board.port)
        with Device(line, timeout=60) as device:
            assert device.identify().kernels == ("viper", "ulab")
            for kernel in ("ulab", "viper"):
                outcome = replay(device, defaults(), [eeg(4), full_scale(200)], kernel=kernel)
                assert (outcome.kernel, outcome.windows, outcome.mismatch) == (kernel, 7, None)
            with pytest.raises(RefusedError, match="bytes of memory"):
                device.configure(defaults(8, order=7, window=4096))
            assert device.settings().parameters == defaults()
            line.outgoing, line.incoming = Damage(1), Damage(2)
            assert replay(device, defaults(), [eeg(10)]).mismatch is None
            assert device.resends > 0


@pytest.mark.pico
def test_mip_installs_firmware_that_starts_at_reset(uf2, tmp_path):
    (tmp_path / "pervigil_fw").mkdir()
    (tmp_path / "main.py").touch()
    package = Path(__file__).parents[2] / "firmware" / "package.json"
    with VirtualBoard("pico", image=uf2, firmware=tmp_path) as board:
        # An empty folder of the same name would hide the package in /lib.
        clear = "import os\nif 'pervigil_fw' in os.listdir(): os.rmdir('pervigil_fw')"
        mpremote(board, "exec", clear, "+", "mip", "install", package)
        with serial.Serial(board.port, timeout=60) as port:
            port.write(b"\x04")
            port.read_until(b"soft reboot\r\n")
        with Device(board.port, timeout=300) as device:
            assert replay(device, defaults(), [eeg(3)]).mismatch is None
