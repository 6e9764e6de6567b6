"""Boots the viper board. Runs on MicroPython's unix port: `unix.py board|script FLASH`."""

# ruff: noqa: BLE001, PTH109, PTH123, PTH208, S102 - MicroPython has no pathlib, and running files is the job

import os
import sys


def _run(name: str) -> None:
    with open(name) as file:
        code = compile(file.read(), name, "exec")
    exec(code, {"__name__": "__main__"})


_scratch = os.getcwd()
os.chdir(sys.argv[2])
# As on a board, and without the user's own ~/.micropython/lib.
sys.path[:] = [_scratch + "/source", "", _scratch + "/firmware", ".frozen", "lib"]
_board = sys.argv[1] == "board"
try:
    if _board:
        __import__("pervigil_fw.app")
        print("pervigil-sim: ready", file=sys.stderr)
        _run("main.py" if "main.py" in os.listdir() else _scratch + "/firmware/main.py")
    else:
        _run("script.py")
except Exception as error:
    # Left alone, the traceback would go to stdout, which is the serial line.
    sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined]
    if _board:
        print("pervigil-sim: crashed", file=sys.stderr)
    sys.exit(1)
