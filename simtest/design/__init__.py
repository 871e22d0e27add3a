"""Costs, and the search over tagging programmes."""
