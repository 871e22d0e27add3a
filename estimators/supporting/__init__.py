"""Estimators of reporting and tag loss, which can supply those rates to the others, and M from maximum age."""
