"""Real data: fit them, or convert them."""
