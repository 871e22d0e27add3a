"""The results of a search over tagging programmes."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from simtest.files.table_results import TableResults
from simtest.jobs.design import tables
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
        problem, ranking = search.problem, tables.ranking(search)
        study, settings = problem.study, problem.settings
        about = {
            "name": study.name,
            "replicates": study.settings.replicates,
            "seed": study.settings.seed,
            "estimator": problem.estimator,
            "aim": settings.aim.model_dump(),
            "currency": settings.costs.currency,
            "illustrative": settings.costs.illustrative,
            "recommendation": tables.in_words(search, ranking),
            "text_columns": list(map(tables.column_of, settings.choices)),
        }
        return cls(
            designs=tables.designs(search),
            ranking=ranking,
            choices=tables.value_of_choices(search),
            power=tables.power(search),
            **tables.recommended(search),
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
        text = f"{flagged} predicted standard error(s) are not within 20% of the simulated ones. The report flags them."
        return [text] if flagged else []

    @property
    def footnote(self) -> str:
        return "\n".join([self.recommendation, *self.warnings])
