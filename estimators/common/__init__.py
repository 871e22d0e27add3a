"""What the estimators of M share: ages, tag data, and the auxiliary likelihoods."""
