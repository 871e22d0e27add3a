"""A simulation study: its file, its results and verdicts, and one replicate of it alone."""
