"""What runs inside the ulab and viper boards, around the firmware. Not for CPython."""
