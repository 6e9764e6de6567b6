"""pervigil configure: send a profile to a board."""

import argparse

from pervigil.cli.ports import add_kernel_option, add_port_options, connect
from pervigil.errors import InputError
from pervigil.output import printable

_RATE = 250.0
_CHANNELS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `configure`."""
    add_port_options(parser)
    add = parser.add_argument
    add(
        "--profile",
        default="default",
        metavar="NAME|FILE",
        help="default, mammone-2015 or a TOML file",
    )
    add(
        "--rate",
        type=float,
        metavar="HZ",
        help=f"the board's sampling rate (default: the one it holds, else {_RATE:g})",
    )
    add(
        "--channels",
        metavar="N|A-B,C",
        help="how many channels, or their names to count "
        f"(default: the profile's, else as many as the board holds, else {_CHANNELS})",
    )
    add_kernel_option(parser)


def run(args: argparse.Namespace) -> int:
    """Design the parameters, send them, and confirm that the board reads them back."""
    from pervigil.parameters import design
    from pervigil.profile import load_profile

    profile = load_profile(args.profile)
    channels = (len(profile.channels) or None) if args.channels is None else _count(args.channels)
    rate = args.rate
    with connect(args) as device:
        held = device.settings()
        if rate is None:
            rate = held.parameters.rate if held else _RATE
        if channels is None:
            channels = held.parameters.channels if held else _CHANNELS
        settings = device.configure(design(profile, rate, channels), args.kernel)
    print(
        printable(
            f"The board holds profile {profile.name} for {channels} "
            f"channel{'' if channels == 1 else 's'} at {settings.parameters.rate:g} Hz, "
            f"with the {settings.kernel} kernel"
        )
    )
    return 0


def _count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        names = text.split(",")
    if not all(name.strip() for name in names):
        raise InputError(f"--channels {text}: a name is empty")
    return len(names)
