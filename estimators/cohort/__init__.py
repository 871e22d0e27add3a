"""Cohort analysis of tagging data (Maunder et al. 2010), as published, bias included."""

from estimators.cohort.estimator import Cohort

__all__ = ["Cohort"]
