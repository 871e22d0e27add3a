"""A fished stock: its settings, equilibrium, reference points and projections."""
