"""Biology, the equilibrium and projection of a stock, and observations with their readers."""
