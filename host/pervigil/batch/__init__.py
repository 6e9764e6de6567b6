"""The parts of `pervigil batch`. The command and its files are public; these modules are not."""
