"""A board that runs the firmware behind a pseudo-terminal."""

import os
import tempfile
import threading
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Self

from pervigil_sim import runtimes
from pervigil_sim.errors import SimulatorError
from pervigil_sim.process import Process, text
from pervigil_sim.runtimes import StrPath

_BOOT_SECONDS = 120
_LOG_LINES = 40


class VirtualBoard:
    """A board of one of the kinds in BOARDS, powered for the length of a `with` block.

    `port` is the path of its serial port, which clients may open and close in turn. `image` is
    the pico's UF2 file (default: PERVIGIL_UF2), and `firmware` a folder with another pervigil_fw.

    If the firmware crashes, the port goes away as if unplugged, and leaving the block raises
    SimulatorError with the traceback.
    """

    port: str

    def __init__(
        self, kind: str, image: StrPath | None = None, firmware: StrPath | None = None
    ) -> None:
        self.kind = kind
        self._image = image
        self._firmware = firmware

    def __enter__(self) -> Self:
        self._log: deque[str] = deque(maxlen=_LOG_LINES)
        self._booted = threading.Event()
        self._ended = threading.Event()
        self._crashed = False
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pervigil-")))
            flash = scratch / "flash"
            command = runtimes.command(self.kind, flash, script=False, image=self._image)
            runtimes.install_firmware(flash, self._firmware)
            line = self._open_port(stack)
            try:
                self._process = Process(command, scratch, line, line)
            finally:
                # The board alone holds this end, so that its death is a hang-up to the client.
                os.close(line)
            watcher = threading.Thread(target=self._watch, daemon=True)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(self._process.stop)
            if not self._booted.wait(_BOOT_SECONDS):
                raise SimulatorError(f"the {self.kind} board did not boot in {_BOOT_SECONDS} s")
            self.wait(0)
            self._resources = stack.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._resources.close()
        # A crash explains whatever error the client met, but must not hide a Ctrl-C.
        died = self._crashed or self._process.child.returncode != 0
        if died and isinstance(error, Exception | None) and not isinstance(error, SimulatorError):
            raise self._failure() from error

    def wait(self, timeout: float | None = None) -> None:
        """Lets the board run for `timeout` seconds, or for ever. Raises if it stops meanwhile."""
        if self._ended.wait(timeout):
            raise self._failure()

    def _open_port(self, stack: ExitStack) -> int:
        import tty  # not on Windows, which gets a clear refusal before this point

        line, port = os.openpty()
        # Kept open, or the board would see a hang-up whenever no client has the port.
        stack.callback(os.close, port)
        tty.setraw(port)
        self.port = os.ttyname(port)
        return line

    def _watch(self) -> None:
        child = self._process.child
        assert child.stderr is not None
        with child.stderr as stderr:
            for raw in stderr:
                line = text(raw).rstrip()
                if line == runtimes.READY:
                    self._booted.set()
                elif line == runtimes.CRASHED:
                    self._crashed = True
                    self._process.release()
                else:
                    self._log.append("".join(c if c.isprintable() else " " for c in line))
        child.wait()
        self._ended.set()
        self._booted.set()

    def _failure(self) -> SimulatorError:
        if self._log:
            return SimulatorError(f"the {self.kind} board crashed:\n" + "\n".join(self._log))
        status = self._process.child.returncode
        return SimulatorError(f"the {self.kind} board stopped with status {status}")
