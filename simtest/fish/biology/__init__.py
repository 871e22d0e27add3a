"""Growth, maturity and mortality schedules, for operating models and estimators alike."""
