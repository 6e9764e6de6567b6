"""A Raspberry Pi Pico, emulated instruction by instruction with rp2040py."""
