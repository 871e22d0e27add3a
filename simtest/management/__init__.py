"""Spawning potential, equilibrium reference points and projections."""
