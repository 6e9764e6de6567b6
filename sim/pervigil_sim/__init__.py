"""Virtual boards that run the firmware's files on real MicroPython interpreters."""

from pervigil_sim.board import VirtualBoard
from pervigil_sim.errors import BoardUnavailable, SimulatorError
from pervigil_sim.runtimes import BOARDS
from pervigil_sim.script import run_script

__all__ = ["BOARDS", "BoardUnavailable", "SimulatorError", "VirtualBoard", "run_script"]
