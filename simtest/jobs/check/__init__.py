"""Can this estimate be trusted? Test an analysis on data like its own, simulated from its own fit."""
