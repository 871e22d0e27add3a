"""Tagged fish followed one by one, in continuous time. It shares no dynamics with any estimator."""

from operating_models.individual.model import Individual

__all__ = ["Individual"]
