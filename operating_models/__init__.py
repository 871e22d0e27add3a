"""Operating models: truth in, observations out."""
