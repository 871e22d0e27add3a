"""The keys of the ``tagging`` operating model. Ages, times and rates are in steps."""

from operating_models.tagging.settings.consistency import TaggingSettings

__all__ = ["TaggingSettings"]
