"""The pico board's process: ``python -m pervigil_sim.pico board|script FLASH IMAGE``."""

import os
import re
import select
import shutil
import sys
import tempfile
import time
from pathlib import Path

from pervigil_sim.errors import SimulatorError
from pervigil_sim.pico.chip import Chip
from pervigil_sim.pico.filesystem import precompile, volume
from pervigil_sim.pico.image import read_image
from pervigil_sim.runtimes import READY, SCRIPT

_BUFFER = 4096
# An idle board rests this many times as long as it took to emulate its last slice.
_REST = 60
_PROMPT = re.compile(rb'Type "help\(\)" for more information|raw REPL; CTRL-B to exit')
_CRASH = re.compile(rb"(Traceback \(most recent call last\):.*)\r\nMicroPython ", re.DOTALL)

_SCRIPT_MAIN = """\
import sys
try:
    {start}
except BaseException as error:
    print(end="\\0pervigil-sim\\0")
    if not isinstance(error, SystemExit) or any(error.args):
        sys.print_exception(error)
else:
    print(end="\\0pervigil-sim\\0")
print(end="\\0pervigil-sim\\0")
"""
_SCRIPT_MARK = b"\0pervigil-sim\0"


def run_script(chip: Chip) -> None:
    """Run the script to its end, and pass on what it printed."""
    while not (chip.outbox.endswith(b">>> ") and chip.outbox.count(_SCRIPT_MARK) == 2):
        chip.run()
    printed, traceback, _ = chip.outbox.split(_SCRIPT_MARK)
    sys.stdout.buffer.write(printed)
    if traceback:
        raise SimulatorError(traceback.decode(errors="replace"))


def serve(chip: Chip) -> None:
    """Joins the chip's USB serial port to stdin and stdout."""
    os.set_blocking(1, False)
    ready = False
    # The last output of main.py, until it gives way to the REPL, where a traceback is no crash.
    recent: bytes | None = bytes(chip.outbox)
    while True:
        start, seen = time.process_time(), len(chip.outbox)
        # A host that does not read holds the board up, as on the other boards.
        idle = seen >= _BUFFER or chip.run()
        fresh = chip.outbox[seen:]
        if fresh and recent is not None:
            recent = recent[-_BUFFER:] + fresh
            if _PROMPT.search(recent):
                crash = _CRASH.search(recent)
                if crash and b"KeyboardInterrupt" not in crash[1]:
                    raise SimulatorError(crash[1].decode(errors="replace"))
                recent = None
        if idle and not ready:
            ready = True
            print(READY, file=sys.stderr, flush=True)
        resting = ready and idle and not fresh
        rest = min(max((time.process_time() - start) * _REST, 0.05), 0.5) if resting else 0
        readable, writable, _ = select.select(
            [0] if len(chip.inbox) < _BUFFER else [], [1] if chip.outbox else [], [], rest
        )
        if readable:
            chip.inbox += os.read(0, _BUFFER)
        if writable:
            del chip.outbox[: os.write(1, chip.outbox)]


def main(mode: str, flash: Path, image_path: Path) -> None:
    """Boot the image with a copy of the folder `flash` as its file system."""
    image = read_image(image_path)
    staged = shutil.copytree(flash, Path("staged").absolute())
    sources = list((staged / "pervigil_fw").rglob("*.py"))
    if mode == "script":
        # Only a module can be precompiled, and a module is not named __main__.
        if b"__main__" in (staged / SCRIPT).read_bytes():
            start = f"execfile({SCRIPT!r})"
        else:
            start = f"import {Path(SCRIPT).stem}"
            sources.append(staged / SCRIPT)
        (staged / "main.py").write_text(_SCRIPT_MAIN.format(start=start))
    # The first boot is to the REPL, with no files. What main.py printed before USB was up would be
    # lost, and only the board knows its .mpy format: previews of 1.22 have that of 1.20.
    chip = Chip(image)
    with tempfile.TemporaryDirectory(dir=".") as empty:
        chip.load(volume(Path(empty), image))
    mpy = chip.ask(b"import sys;sys.implementation._mpy\r", rb"\n(\d+)\r\n>>> ")
    precompile(staged, sources, int(mpy[1]))
    chip.load(volume(staged, image))
    chip.ask(b"\x04", rb"soft reboot\r\n")
    (run_script if mode == "script" else serve)(chip)


if __name__ == "__main__":
    try:
        main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
    except SimulatorError as error:
        sys.exit(str(error))
