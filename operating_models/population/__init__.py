"""A whole stock through time, with all the data of an assessment, and tags."""

from operating_models.population.model import WholePopulation

__all__ = ["WholePopulation"]
