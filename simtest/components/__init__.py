"""Operating models and estimators as the framework handles them, whether built in or a user's own."""
