"""Observations, and their readers and writers."""
