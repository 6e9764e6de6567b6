"""pervigil info: show what a board is and the parameters that it holds."""

import argparse
import dataclasses
import json

from pervigil.cli.ports import add_port_options, connect
from pervigil.output import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `info`."""
    add_port_options(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    """Ask the board, and print its answers."""
    with connect(args) as device:
        identity = device.identify()
        settings = device.settings()
    parameters = settings.parameters._asdict() if settings else None
    if args.json:
        held = {"kernel": settings and settings.kernel, "parameters": parameters}
        print(json.dumps(dataclasses.asdict(identity) | held, indent=2))
        return 0
    rows: list[tuple[str, object]] = [
        ("firmware", f"pervigil {identity.firmware}"),
        ("protocol", identity.protocol),
        ("runtime", identity.runtime),
        ("machine", identity.machine),
        ("kernels", ", ".join(identity.kernels) or "none: it needs viper or ulab"),
        ("free memory", f"{identity.free_memory} bytes"),
    ]
    if settings and parameters:
        summary = f"{settings.parameters.channels} channels at {settings.parameters.rate:g} Hz"
        rows += [("kernel", settings.kernel), ("parameters", summary)]
        rows += [(f"  {name}", value) for name, value in parameters.items()]
    else:
        rows.append(("parameters", "none yet: see pervigil configure"))
    for name, value in rows:
        print(printable(f"{name:<19}{value}"))
    return 0
