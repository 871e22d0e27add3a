"""The chances of recapture, their likelihood and their derivatives, in compiled loops.

``equations.py`` and ``recaptures.py``, in the folder above, state the model. These are tested against them.
"""
