"""The parts of `pervigil report`. The command is public; these modules are not."""
