"""An integrated stock assessment, after A-SCALA (Harley and Maunder 2004), that can estimate M."""

from estimators.assessment.estimator import Assessment

__all__ = ["Assessment"]
