"""pervigil board: run a virtual board until interrupted."""

import argparse
import sys

from pervigil_sim import BOARDS, VirtualBoard


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("kind", choices=BOARDS, help="the MicroPython runtime")
    parser.add_argument(
        "--image", metavar="FILE", help="the UF2 image for pico (default: PERVIGIL_UF2)"
    )


def run(args: argparse.Namespace) -> int:
    """Print the port once the firmware listens, and keep the board powered."""
    with VirtualBoard(args.kind, image=args.image) as board:
        print(board.port, flush=True)
        print(f"The {args.kind} board is running. Ctrl-C stops it.", file=sys.stderr)
        board.wait()
    return 0
