"""Screen every design, confirm the best, and try the winner again. Each stage is an ordinary study."""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simtest.files.disk import locked
from simtest.files.folders import safe_name
from simtest.jobs.design.allocation import reallocate
from simtest.jobs.design.evidence import Evidence
from simtest.jobs.design.file import Candidate, Problem
from simtest.monte_carlo.plan import EXPECTED
from simtest.monte_carlo.resuming import run_study
from simtest.monte_carlo.simulate_and_fit import one_thread
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.workers import Workers

_ROUNDS = 4
_FRESH = 1_000_000_001  # the first replicate of the winner's own trial, beyond any that chose it


@dataclass
class Search:
    """Evidence is by design name."""

    problem: Problem
    folder: Path
    workers: Workers
    progress: bool
    candidates: list[Candidate] = field(default_factory=list)
    predicted: dict[str, Evidence] = field(default_factory=dict)
    confirmed: dict[str, Evidence] = field(default_factory=dict)
    winner: Candidate | None = None
    retrial: Evidence | None = None

    def run(self) -> None:
        self._screen("screening", self.problem.candidates)
        if self.problem.settings.allocate.enabled and (leaders := self._shortlist()):
            if self.progress:
                print("Optimising the allocation of releases.", file=sys.stderr)
            with one_thread():
                optimised = reallocate(self.problem, leaders[0])
            self.problem.document.stop_if_problems()
            self._screen("allocation", [optimised] if optimised else [])
        ranked: list[Candidate] = []
        for _ in range(_ROUNDS):
            # Predictions can be wrong, so go on to the next designs until one meets the aim or none is expected to.
            shortlist = self._shortlist()
            if not shortlist or (ranked and not self.meets_aim(shortlist[0], self.predictions()[shortlist[0].name])):
                break
            if not self.confirmed:  # What costs nothing is the yardstick, so it must not rest on a prediction.
                free = [one for one in self._rank(self.predictions()) if one.cost == 0][:1]
                shortlist += [one for one in free if one.name not in {other.name for other in shortlist}]
            label = "-" + safe_name(" ".join(c.name for c in shortlist))[-8:] if self.confirmed else ""
            self.confirmed |= self._stage(f"confirmation{label}", shortlist, 1)
            ranked = self._rank(errors := self._simulated())
            if ranked and self.meets_aim(ranked[0], errors[ranked[0].name]):
                break
        if ranked:
            self.winner = ranked[0]
            self.retrial = self._stage(f"winner-{safe_name(ranked[0].name.lower())}", ranked[:1], _FRESH)[
                ranked[0].name
            ]

    def meets_aim(self, candidate: Candidate, error: float) -> bool:
        aim = self.problem.settings.aim
        return bool(
            np.isfinite(error) and (candidate.cost <= aim.budget if aim.budget else error <= (aim.precision or 0))
        )

    def ranking(self) -> list[Candidate]:
        """The confirmed designs by their simulated error, then the rest by their predicted one."""
        return self._rank(self._simulated()) + self._rank(self.predictions())

    def _simulated(self) -> dict[str, float]:
        return {name: found.simulated_errors[0] for name, found in self.confirmed.items()}

    def _rank(self, errors: dict[str, float]) -> list[Candidate]:
        """The designs with a finite error: those that meet the aim, best first, then the others, nearest first."""

        def key(candidate: Candidate) -> tuple[bool, float, float]:
            error, meets = errors[candidate.name], self.meets_aim(candidate, errors[candidate.name])
            by_error = meets == bool(self.problem.settings.aim.budget)
            return (not meets, error, candidate.cost) if by_error else (not meets, candidate.cost, error)

        return sorted((c for c in self.candidates if np.isfinite(errors.get(c.name, np.nan))), key=key)

    def predictions(self) -> dict[str, float]:
        """For the designs not yet confirmed, scaled by how far off the predictions for the confirmed ones were."""
        ratios = np.array([error / self.predicted[name].predicted_error for name, error in self._simulated().items()])
        scale = np.median(ratios[np.isfinite(ratios)]) if np.isfinite(ratios).any() else 1.0
        return {
            name: scale * found.predicted_error for name, found in self.predicted.items() if name not in self.confirmed
        }

    def _shortlist(self) -> list[Candidate]:
        """Designs that give the same data count once. For a precision, some with room to spare join the cheapest."""
        errors, count = self.predictions(), self.problem.settings.confirm
        ranked = list({(round(errors[c.name], 12), c.cost): c for c in self._rank(errors)[::-1]}.values())[::-1]
        if not ranked:
            return []
        if self.meets_aim(ranked[0], errors[ranked[0].name]):
            ranked = [c for c in ranked if self.meets_aim(c, errors[c.name])]
        margins = (1.05, 1.15, 1.4)[: count - 1] if self.problem.settings.aim.precision else ()
        safer = [self._rank({c.name: errors[c.name] * margin for c in ranked})[0] for margin in margins]
        return list({c.name: c for c in [*ranked[:1], *safer, *ranked]}.values())[:count]

    def _screen(self, name: str, candidates: list[Candidate]) -> None:
        self.candidates += candidates
        self.predicted |= self._stage(name, candidates, EXPECTED, replicates=1)

    def _stage(
        self, name: str, candidates: list[Candidate], first: int, replicates: int | None = None
    ) -> dict[str, Evidence]:
        if not candidates:
            return {}
        folder = self.folder / name
        with locked(folder):
            run_study(self.problem.study_of(name, candidates, first, replicates), folder, self.workers, self.progress)
        store = Store(folder)
        return {candidate.name: Evidence.read(self.problem, store, candidate) for candidate in candidates}
