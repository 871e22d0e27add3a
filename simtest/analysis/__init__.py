"""Fitting real data: the analysis file, and its results."""
