"""What a check and a next design share: the fit as the truth, and the ways in which that truth may be other."""
