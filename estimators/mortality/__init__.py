"""What the estimators of M share: the schedule, sex ratios, other studies' M, and reference points."""
