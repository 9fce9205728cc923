"""Gaussian processes of a simulator's outputs and of where it fails, for any method to use."""
