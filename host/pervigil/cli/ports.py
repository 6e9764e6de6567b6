"""What the commands that talk to a board have in common."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pervigil.device import Device


def add_port_options(
    parser: argparse.ArgumentParser, choice: "argparse._MutuallyExclusiveGroup | None" = None
) -> None:
    """Add --port and --baud. --port is required, unless it is one of a `choice`."""
    (choice or parser).add_argument(
        "--port", required=choice is None, help="the board's serial port, or a pyserial URL"
    )
    parser.add_argument(
        "--baud",
        type=_baud,
        default=115200,
        metavar="N",
        help="for a board behind a UART (default: 115200)",
    )


def _baud(text: str) -> int:
    # A rate of 0 would hang up the line.
    if not text.isdecimal() or not 0 < int(text) <= 100_000_000:
        raise argparse.ArgumentTypeError(f"{text} is not a baud rate")
    return int(text)


def add_kernel_option(parser: argparse.ArgumentParser) -> None:
    """Add --kernel."""
    parser.add_argument(
        "--kernel",
        choices=("viper", "ulab"),
        help="the board's kernel (default: the fastest that it has)",
    )


def connect(args: argparse.Namespace) -> "Device":
    """Open the board that the options name."""
    from pervigil.device import Device

    return Device(args.port, baudrate=args.baud)
