"""Errors and notes, TOML documents, settings, and result folders."""
