"""The tag-attrition model (Hoenig et al. 1998; Hampton 2000): recaptures predicted forward, with F estimated."""

from estimators.attrition.estimator import Attrition

__all__ = ["Attrition"]
