"""Virtual boards that run the firmware on real MicroPython."""
