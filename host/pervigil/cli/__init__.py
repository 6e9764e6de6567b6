"""The pervigil command."""
