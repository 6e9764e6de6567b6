"""Seizure detection by permutation Rényi entropy."""
