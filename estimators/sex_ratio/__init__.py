"""The sex-ratio fit of Harley and Maunder (2003), as given by Hoyle (2008), and its rival explanations."""

from estimators.sex_ratio.estimator import SexRatio

__all__ = ["SexRatio"]
