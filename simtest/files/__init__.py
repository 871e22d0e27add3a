"""Input files, their settings, and result folders."""
