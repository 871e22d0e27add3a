"""Reference points and projections for the scenarios of a stock file."""
