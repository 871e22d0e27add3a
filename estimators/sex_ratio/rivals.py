"""Each explanation of the sex ratios, alone and with a difference in M, and how well it fits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimators.fitting.likelihoods import Shares
from estimators.fitting.optimum import first_fit
from estimators.fitting.solving import Solved
from estimators.mortality.assembly import M_DIFFERENCE
from estimators.mortality.sex_ratios import SexRatios
from estimators.sex_ratio.model import SexRatioModel, Shortfall
from simtest.arrays import Row
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.parameters import LostShare, Ratio
from simtest.fish.data.observations import Batch, Observations
from simtest.fish.names import listed
from simtest.methods import progress
from simtest.methods.estimates import NUMBERS, Fit

_KEYS = {"growth": "female_shorter_by", "vulnerability": "female_vulnerability", "missexing": "missexed"}
_YEARS_OF_LAG = range(7)
_CLEARLY = 6.0  # a difference in deviance, where the best fit is as good as chance allows


@dataclass(frozen=True)
class _Explanation:
    name: str
    solved: Solved

    @property
    def shares(self) -> Shares:
        (term,) = (term for term in self.solved.model.terms if isinstance(term, Shares))
        return term

    @property
    def deviance(self) -> float:
        observed, expected = (table[0] for table in self.shares.tables(self.solved.point))
        is_seen = observed > 0
        return float(2 * observed[is_seen] @ np.log(observed[is_seen] / expected[is_seen]))

    def row(self) -> Row:
        estimates = self.solved.estimates
        column = estimates.names.index(M_DIFFERENCE.name)
        difference = {name: getattr(estimates, name)[0, column] for name in NUMBERS}
        row = {"explanation": self.name, "deviance": self.deviance, "M_difference": difference["estimate"]}
        if "mortality" not in self.name:
            return row | {"M_difference": 0.0} | self._own()
        return row | {"lower": difference["lower"], "upper": difference["upper"]} | self._own()

    def _own(self) -> Row:
        key = _KEYS.get(self.name.removeprefix("mortality+"))
        return {"parameter": key, "value": self.solved.results.estimate(key)} if key else {}


def review(settings: SexRatioModel, data: Observations, fit: Fit) -> None:
    batch = Batch([data])
    plain = settings.model_copy(update=dict.fromkeys(_KEYS.values()) | {"restarts": 0})
    explanations = []
    for name, candidates in _candidates(plain, data):
        progress.begin(f"trying {name}")
        solved = _best_of(candidates, batch).solve(batch)
        if not solved.has_failed:
            explanations.append(_Explanation(name, solved))
    fit.tables["rivals"] = [one.row() for one in explanations]
    fit.tables["rival_fits"] = [
        {"explanation": one.name} | {column: row[column] for column in ("axis", "x", "observed", "fitted")}
        for one in explanations
        for row in one.shares.fitted(one.solved.point)
    ]
    fit.notes += _against_mortality(explanations)


def _candidates(plain: SexRatioModel, data: Observations) -> Iterator[tuple[str, list[SexRatioModel]]]:
    """Each explanation, with an estimator for each lag that it may have."""
    lags = [STEPS_A_YEAR[data.step] * years for years in _YEARS_OF_LAG] if plain.maturity else [0]
    changes: dict[str, list[dict[str, object]]] = {
        "growth": [{"female_shorter_by": Shortfall.free()}],
        "vulnerability": [{"female_vulnerability": Ratio.free(), "vulnerability_lag": lag} for lag in lags],
        "missexing": [{"missexed": LostShare.free()}],
    }
    if SexRatios(plain, data).weights == "sliced":
        del changes["growth"]

    search = plain.search()
    with_M = list(search.candidates.values()) if search else [plain]
    without_M = with_M[0].model_copy()
    without_M._has_one_M = True
    yield "mortality", with_M
    for name, each in changes.items():
        yield name, [without_M.model_copy(update=change) for change in each]
    for name, each in changes.items():
        yield f"mortality+{name}", [one.model_copy(update=change) for one in with_M for change in each]


def _best_of(candidates: list[SexRatioModel], batch: Batch) -> SexRatioModel:
    def score(candidate: SexRatioModel) -> float:
        best = first_fit(candidate.model(batch), restarts=0, seed=candidate.seed).best
        return best.value[0] if best.converged[0] else np.inf

    return min(candidates, key=score) if len(candidates) > 1 else candidates[0]


def _against_mortality(explanations: list[_Explanation]) -> list[Note]:
    alone = {one.name: one.deviance for one in explanations if "+" not in one.name}
    if "mortality" not in alone:
        return []
    of_mortality = alone.pop("mortality")
    classes = len(explanations[0].shares.x)
    clearly = _CLEARLY * max(min([of_mortality, *alone.values()]) / max(classes - 2, 1), 1)
    better = [f"{name} ({deviance:,.1f})" for name, deviance in alone.items() if deviance < of_mortality - clearly]
    as_good = [f"{name} ({deviance:,.1f})" for name, deviance in alone.items() if deviance < of_mortality + clearly]
    opening = f"A difference in M leaves a deviance of {of_mortality:,.1f}."
    if better:
        text = (
            f"{opening} With none, the sex ratios are fitted better by {listed(better)}. So the difference may be too"
            " large, or not there at all. rivals.csv has each explanation."
        )
        return [Note("warning", text, kind="rivals")]
    if warning := _with_a_second_cause(explanations, opening):
        return warning
    if as_good:
        return [Note("note", f"{opening} With none, {listed(as_good)} would fit about as well.", kind="rivals")]
    return [Note("note", f"{opening} None of its rivals fits as well alone.", kind="rivals")]


def _with_a_second_cause(explanations: list[_Explanation], opening: str) -> list[Note]:
    """A warning, if M and a rival together fit clearly better, and put the difference outside its interval."""
    rows = {one.name: one.row() for one in explanations if "mortality" in one.name}
    alone = rows["mortality"]
    best = min(rows.values(), key=lambda row: row["deviance"])
    clearly = _CLEARLY * max(best["deviance"] / max(len(explanations[0].shares.x) - 3, 1), 1)
    if best["deviance"] > alone["deviance"] - clearly or alone["lower"] <= best["M_difference"] <= alone["upper"]:
        return []
    text = (
        f"{opening} As {best['explanation']} it is {best['deviance']:,.1f}, and the difference is"
        f" {best['M_difference']:.3g} and not {alone['M_difference']:.3g}. rivals.csv has each explanation."
    )
    return [Note("warning", text, kind="rivals")]
