"""Bias, coverage and the other performance measures, with their Monte Carlo errors."""
