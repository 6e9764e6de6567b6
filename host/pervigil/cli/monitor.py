"""pervigil monitor: watch a board's entropy, signal and alarms, and record its EEG."""

import argparse
import contextlib
import math
import os
import sys
from pathlib import Path

from pervigil.cli.options import note
from pervigil.cli.ports import add_port_options, connect
from pervigil.errors import InputError, PervigilError
from pervigil.output import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `monitor`."""
    add_port_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        "--record",
        type=Path,
        metavar="eeg.edf",
        help="record the EEG and the alarms in a new file: EDF+, or BDF+ for all 24 bits",
    )
    parser.add_argument(
        "--duration",
        type=_seconds,
        default=math.inf,
        metavar="S",
        help="stop after this many seconds of signal, gaps included (default: at Ctrl-C)",
    )


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text} is not a positive number")


def run(args: argparse.Namespace) -> int:
    """Follow the board until the duration is over or the user presses Ctrl-C."""
    from pervigil.monitor._poller import Poller
    from pervigil.monitor._session import Session
    from pervigil.monitor._view import choose

    if args.output:
        _check(args.output)
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(connect(args))
        status = device.status()
        if status.source is None:
            reason = status.fault or "it has no source of EEG (for a virtual one, give --source)"
            raise InputError(f"the board is not watching: {reason}")
        if args.output:
            # Its import takes long enough for the board's queue to overflow.
            import pervigil.monitor._recorder  # noqa: F401
        note(f"Channels {', '.join(status.source.labels)} at {status.source.rate:g} Hz")
        if status.fault or not status.watching:
            doing = "reports" if status.watching else "is NOT watching"
            note(f"The board {doing}: {status.fault or 'its source gives no samples'}")
        session, view = Session(status, args.output, args.duration), choose()
        stack.callback(session.close)
        poller = stack.enter_context(
            Poller(device, lambda: connect(args), samples=bool(args.output))
        )
        try:
            while not session.over:
                update = poller.next(0.2)
                view.show(session, session.take(update) if update else [])
        except KeyboardInterrupt:
            if sys.stderr.isatty():
                print(file=sys.stderr)  # after the ^C
    seconds = min(session.seconds, args.duration)
    note(f"{session.alarms or 'No'} alarm{'' if session.alarms == 1 else 's'} in {seconds:.0f} s")
    recorded = [(path, length) for path, length in session.files if length]
    for path, length in recorded:
        note(f"Recorded {length:.0f} s in {path}")
    if args.output and not recorded:
        raise PervigilError(f"no samples came, so {args.output} was not written")
    return 0


def _check(path: Path) -> None:
    if path.suffix.lower() not in (".edf", ".bdf"):
        raise InputError(f"cannot record to {path}: the name must end in .edf or .bdf")
    if os.path.lexists(path):
        raise InputError(f"will not write {path}: it exists, and a recording cannot be made again")
    check_outputs([path])
