"""What an operating model and an estimator are, whether built in or a user's own."""
