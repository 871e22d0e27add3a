"""Compute replicates on workers, store them, and measure performance. Nothing here knows about fish."""
