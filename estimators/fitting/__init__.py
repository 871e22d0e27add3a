"""What the likelihood estimators share: parameters, the batched optimiser and intervals."""
