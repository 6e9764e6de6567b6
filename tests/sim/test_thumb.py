"""The Pico's fast path against rp2040py's own CPU, one instruction at a time."""

import random
import struct
from array import array

from rp2040py import RP2040

from pervigil_sim.pico._thumb import Interpreter

RAM, FLASH, SPAN = 0x20000000, 0x10000000, 4096
EDGES = [0, 1, 2, 4, 31, 32, 33, 255, 256, 2**31 - 1, 2**31, 2**32 - 1, 2**32 - 7]


def operand(rng):
    address = rng.choice([RAM, RAM, FLASH]) + 4 * rng.randrange(256) + rng.choice([0, 0, 0, 1, 2])
    return rng.choice([address, address, rng.choice(EDGES), rng.getrandbits(32), rng.randrange(40)])


def state(mcu):
    core = mcu.core
    return list(core.registers), (core.n, core.z, core.c, core.v), bytes(mcu.sram[:SPAN])


def test_every_opcode_gives_the_same_state_and_cycles_or_is_left_alone():
    rng = random.Random(0)
    ours, theirs = RP2040(), RP2040()
    interpreter = Interpreter(ours)
    noise = rng.randbytes(SPAN)
    for mcu in (ours, theirs):
        mcu.sram[:SPAN] = mcu.flash[:SPAN] = noise
    taken = 0
    # Operations on registers have few encodings and the most corners.
    for opcode in [*range(0x10000), *list(range(0x4000, 0x4800)) * 10]:
        offset = 2048 + 2 * rng.randrange(2)
        code = struct.pack("<HH", opcode, rng.getrandbits(16))
        values = [operand(rng) for _ in range(13)]
        values += [RAM + 4 * rng.randrange(16, 256), operand(rng), FLASH + offset]
        flags = [rng.random() < 0.5 for _ in range(4)]
        for mcu in (ours, theirs):
            mcu.flash[offset : offset + 4] = code
            memoryview(mcu.core.registers)[:] = array("I", values)
            mcu.core.n, mcu.core.z, mcu.core.c, mcu.core.v = flags
        if cycles := interpreter.sprint(1):
            taken += 1
            assert cycles == theirs.core.execute_instruction(), hex(opcode)
        assert state(ours) == state(theirs), (hex(opcode), [hex(value) for value in values])
    assert taken > 55_000
