"""The main loop: it watches the board's source, and serves a host whenever one speaks."""

import gc
import sys
from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from micropython import const

from . import setups, store
from .log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .link import Port
    from .server import Server
    from .setups import Setup
    from .watch import Watch

# A kind of record and its details. host/pervigil/device/_log.py names them all.
_FAULT = const(7)
_REPL = const(3)
_NO_SOURCE = const(5)
_CRASH = const(6)
_BAD_SETTINGS = const(7)
_WATCHDOG = const(8)

_STRIKES = const(4)  # watchdog resets in a row after which the board takes a rest
_REST_S = const(600)
_SILENCE_S = const(30)  # after which a host has gone
# A watching board holds these only while a host is there. The server imports the last four.
_SERVER = "wire framing link server stream settings readout live"


class App:
    """The firmware on one port. Call poll() for as long as `running` is true, then close()."""

    def __init__(self, port: "Port") -> None:
        self.running = True
        self.port = port
        self.log = log = Log()
        self.watch: Watch | None = None
        self.setup: Setup | None = None  # the board's own settings, as opposed to a stream's
        self.fault = ""
        self.paused = False
        self.session = (0, b"")  # the link's, which outlives its code
        self.watchdog_ms = 0
        self._watchdog: Any = None
        self._server: Server | None = None
        self._byte = bytearray(1)
        self._unread = b""
        self._heard = self._cause = self._keys = 0
        self._shut = -1  # the second until which input is not served, after a failure to
        self._tick = ticks_ms()
        self._due, self._delay = 0, 2  # when to try again to watch, and the wait after that
        try:
            self.setup = setups.unpack(store.load("settings")[1])
        except ValueError:
            pass
        try:
            import machine

            bitten = machine.reset_cause() == machine.WDT_RESET
        except (ImportError, AttributeError):
            bitten = False
        log.strikes = log.strikes + 1 if bitten else 0
        if log.strikes >= _STRIKES:
            self._delay = _REST_S
            self._fail(_WATCHDOG, "the watchdog restarted the board again and again")
        else:
            self.resume()
        while not self.watch and not self._server:
            self._load()

    @property
    def nap(self) -> int:
        """The milliseconds for which the board may sleep after a poll() that found no work."""
        return self.watch.nap if self.watch else 1000

    def poll(self) -> bool:
        """Do one bounded step. Return whether there was any work."""
        seconds = ticks_diff(ticks_ms(), self._tick) // 1000
        if seconds > 0:
            self._tick = ticks_add(self._tick, 1000 * seconds)
            self.log.uptime += seconds
            self._each_second()
        worked = False
        try:
            if self._watchdog:
                self._watchdog.feed()
            elif self.watchdog_ms:
                self._guard()
            # The source's ring can overflow, where a host can wait.
            for _ in range(4):
                if not (self.watch and self.watch.step()):
                    break
                worked = True
        except Exception as error:  # noqa: BLE001
            self._fail(_CRASH, repr(error))
        try:
            return self._serve() or worked
        except Exception:
            if not self.watch:
                raise
            # Nothing on the host's side may end the watch.
            self._shut = self.log.uptime + 2
            self._unload()
            return True

    def close(self) -> None:
        """Stop watching, and make the REPL safe from the watchdog."""
        log = self.log
        try:
            strikes, log.strikes = log.strikes, 0
            if self.watch:
                self.watch.stop(_REPL)
            if strikes and (self.watch or self._cause):
                log.commit()
        finally:
            if self._watchdog:
                from .watchdog import stop

                stop()

    def pause(self, reason: int, sampling: bool = False) -> None:
        """Stop watching until resume()."""
        self.paused = True
        if self.watch:
            self.watch.stop(reason, sampling)

    def resume(self) -> None:
        """Watch, with the stored settings if they suit the source, and else with the defaults."""
        self.paused = False
        self._due = 0
        try:
            board: Any = __import__("pervigil_board")
            watch = self.watch = self.watch or self._open(board)
            if watch:
                self._start(watch, board)
        except Exception as error:  # noqa: BLE001
            if "no module named 'pervigil_board'" not in str(error):
                cause = _BAD_SETTINGS if self.watch and type(error) is not OSError else _NO_SOURCE
                self._fail(cause, str(error) or repr(error))

    def _open(self, board: "Any") -> "Watch | None":
        source = board.open_source()
        if not source:
            return None
        from .watch import Watch

        pin = None
        if board.ALARM_PIN is not None:
            from machine import Pin

            pin = Pin(board.ALARM_PIN, Pin.OUT, value=0)
        return Watch(self.log, source, pin)

    def _start(self, watch: "Watch", board: "Any") -> None:
        self.fault = ""
        scale = watch.source.picovolts_per_count
        try:
            self.setup = setups.unpack(store.load("settings")[1])
            if self.setup[1] != scale:
                raise ValueError("they are for another gain")
            watch.start(self.setup)
        except (ValueError, IndexError, MemoryError) as error:
            if store.size("settings.0") >= 0 or store.size("settings.1") >= 0:
                self._note(_BAD_SETTINGS, f"the stored settings are not in use: {error}")
            self.setup = (tuple(board.DEFAULTS), scale, "", ())
            watch.start(self.setup)
        self.watchdog_ms = board.WATCHDOG_MS

    def _guard(self) -> None:
        """Start the watchdog. Not sooner: only in the loop is close() sure to follow."""
        timeout, self.watchdog_ms = self.watchdog_ms, 0
        try:
            from machine import WDT

            self._watchdog = WDT(timeout=timeout)
            self.watchdog_ms = timeout
        except (ImportError, ValueError, OSError) as error:
            self.fault = f"there is no watchdog: {error}"

    def _note(self, cause: int, text: str) -> None:
        self.fault = text
        if cause != self._cause:
            self._cause = cause
            self.log.add(_FAULT, cause)
            self.log.commit(1)

    def _fail(self, cause: int, text: str) -> None:
        """Stop watching, and try again later: soon at first, then ever more seldom."""
        try:
            if self.watch:
                self.watch.stop(cause)
            self._note(cause, text)
        except Exception:  # noqa: BLE001
            self.fault = text
        self._due = self.log.uptime + self._delay
        self._delay = min(2 * self._delay, _REST_S)

    def _each_second(self) -> None:
        log = self.log
        if self.watch and self._server and log.uptime > self._heard + _SILENCE_S:
            self._unload()
        if self._due:
            if log.uptime >= self._due and not self.paused:
                self.resume()
        elif self._delay > 2:
            self._delay -= 1
        if log.strikes and log.uptime >= 60 and (self.watch or self._cause):
            log.strikes = 0
            log.commit()

    def _serve(self) -> bool:
        if self._server:
            if not self._server.poll():
                return False
        elif self._unread:
            self._load()
        elif not self.port.readinto(self._byte):
            return False
        else:
            # Even where the server does not load, these keys must lead to the REPL.
            self._keys = (self._keys & 255) << 8 | self._byte[0]
            if self._shut >= 0 and self._keys in (0x0303, 0x0D03):
                self.running = False
            elif self.log.uptime > self._shut:
                self._unread = bytes(self._byte)
        self._heard = self.log.uptime
        return True

    def _load(self) -> None:
        """Import one module of the server. Compiling all at once would overrun the source."""
        for name in _SERVER.split()[:3]:
            if "pervigil_fw." + name not in sys.modules:
                __import__("pervigil_fw." + name)
                return
        from .server import Server

        self._server = Server(self, self._unread)
        self._unread, self._shut = b"", -1

    def _unload(self) -> None:
        self._server, self._unread = None, b""
        if self.watch:
            self.watch.tap = None
        for name in _SERVER.split():
            if sys.modules.pop("pervigil_fw." + name, None):
                try:
                    delattr(sys.modules["pervigil_fw"], name)
                except (AttributeError, KeyError):
                    pass  # its import had failed
        gc.collect()
        if self.paused:
            self.resume()


def main() -> None:
    """Run the firmware on the REPL's port, until the host asks for the REPL."""
    import micropython

    from .port import StdioPort

    if store.size("repl") >= 0:  # left by watchdog.stop()
        store.remove("repl")
        return
    port = StdioPort()
    # Ctrl-C still works here, in case the board file never returns.
    app = App(port)
    try:
        # Samples hold every byte value, and 0x03 would raise KeyboardInterrupt.
        micropython.kbd_intr(-1)
        while app.running and not port.closed:
            if not app.poll():
                port.wait(app.nap)
    finally:
        micropython.kbd_intr(3)
        app.close()
