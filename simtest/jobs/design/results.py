"""The results of a search over tagging programmes."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from simtest.files.table_results import TableResults
from simtest.jobs.design import tables
from simtest.jobs.design.recommendation import in_words
from simtest.jobs.design.search import Search


@dataclass(repr=False)
class DesignResults(TableResults):
    """Each table is also a CSV file of the same name. ``costs`` and ``releases`` are those of the best design."""

    KIND = "design"
    TEXT = (
        "design",
        "estimand",
        "scenario",
        "reason",
        "choice",
        "option",
        "instead_of",
        "item",
        "tag_type",
        "region",
        "sex",
    )

    designs: pd.DataFrame
    ranking: pd.DataFrame
    choices: pd.DataFrame
    power: pd.DataFrame
    costs: pd.DataFrame
    releases: pd.DataFrame

    @classmethod
    def of(cls, search: Search) -> Self:
        study = search.problem.study
        settings = search.problem.settings
        ranking = tables.ranking(search)
        about = {
            "name": study.name,
            "replicates": search.replicates,
            "seed": study.settings.seed,
            "estimator": search.problem.estimator,
            "aim": settings.aim.model_dump(),
            "currency": settings.costs.currency,
            "illustrative": settings.costs.illustrative,
            "recommendation": in_words(search, ranking),
            "text_columns": [tables.column_of(choice) for choice in settings.choices],
        }
        return cls(
            designs=tables.designs(search),
            ranking=ranking,
            choices=tables.value_of_choices(search),
            power=tables.power(search),
            costs=tables.costs(search),
            releases=tables.releases(search),
            about=about,
        )

    @property
    def recommendation(self) -> str:
        return " ".join(self.about["recommendation"])

    @property
    def overview(self) -> pd.DataFrame:
        columns = ["design", "status", "cost", "predicted_error", "error", "error_mcse", *self.about["text_columns"]]
        return self.ranking.head(10)[columns].astype({"cost": int})

    @property
    def warnings(self) -> list[str]:
        flagged = self.designs["prediction_flagged"].sum()
        if not flagged:
            return []
        return [
            f"{flagged} predicted standard error(s) are not within {tables.AGREEMENT:.0%} of the simulated ones."
            " The report flags them."
        ]

    @property
    def footnote(self) -> str:
        return "\n".join([self.recommendation, *self.warnings])
