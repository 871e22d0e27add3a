"""The chances of recapture, and their derivatives, in compiled loops.

``estimators/tags/equations.py`` states the model, and is the reference against which these are tested.
"""

from estimators.tags.compiled.chances import CompiledChances

__all__ = ["CompiledChances"]
