"""Figures and pages, made from the public attributes of results."""
