"""The ``tagging`` operating model: tagged cohorts, sex-ratio samples and the data that support them."""

from operating_models.tagging.model import Tagging

__all__ = ["Tagging"]
