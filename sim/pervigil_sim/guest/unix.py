"""Boots the viper board. Runs on MicroPython's unix port: ``unix.py board|script FLASH``."""

import os
import sys


def _run(name: str) -> None:
    with open(name) as file:
        code = compile(file.read(), name, "exec")
    exec(code, {"__name__": "__main__"})


os.chdir(sys.argv[2])
# As on a board, and without the user's own ~/.micropython/lib.
sys.path[:] = ["", ".frozen", "lib"]
if sys.argv[1] == "script":
    _run("script.py")
else:
    try:
        __import__("pervigil_fw.app")
        print("pervigil-sim: ready", file=sys.stderr)
        _run("main.py")
    except Exception as error:
        sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined]
        print("pervigil-sim: crashed", file=sys.stderr)
