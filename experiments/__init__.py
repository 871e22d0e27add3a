"""Shipped studies, analyses and published tables. This package holds no logic."""
