"""Screen every design, confirm the best, and try the winner again. Each stage is an ordinary study."""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simtest.files.disk import locked
from simtest.files.folders import MANIFEST, read_manifest, safe_name
from simtest.jobs.design import contest
from simtest.jobs.design.allocation import reallocate
from simtest.jobs.design.evidence import Correction, Evidence
from simtest.jobs.design.file import Candidate, Problem
from simtest.monte_carlo.plan import EXPECTED
from simtest.monte_carlo.resuming import run_study
from simtest.monte_carlo.simulate_and_fit import one_thread
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.workers import Workers

_ROUNDS = 4
_MARGINS = (1.05, 1.15, 1.4)  # by which a prediction may prove too low
_FRESH = 1_000_000_001  # the first replicate of the winner's own trial, beyond any that chose it


@dataclass
class Search:
    """Evidence and errors are by design name."""

    problem: Problem
    folder: Path
    workers: Workers
    progress: bool
    candidates: list[Candidate] = field(default_factory=list)
    predicted: dict[str, Evidence] = field(default_factory=dict)
    confirmed: dict[str, Evidence] = field(default_factory=dict)
    winner: Candidate | None = None
    retrial: Evidence | None = None
    """The winner's fresh replicates."""
    replicates: int = 0
    """Those that every confirmed design has so far."""
    _contestants: dict[str, list[Candidate]] = field(default_factory=dict)
    """The confirmed designs, by the stage that holds their results."""

    @property
    def most_replicates(self) -> int:
        return self.problem.study.settings.replicates

    def run(self) -> None:
        self.replicates = self.most_replicates
        if self.problem.settings.tolerance:
            self.replicates = min(contest.FIRST_ROUND, self.most_replicates)
        self._screen("screening", self.problem.candidates)
        if self.problem.settings.allocate.enabled:
            self._optimise_the_leader()
        self._confirm_the_best()
        self._try_the_winner_again()

    def _screen(self, stage: str, candidates: list[Candidate]) -> None:
        self.candidates += candidates
        self.predicted |= self._run_stage(stage, candidates, first=EXPECTED, replicates=1)
        self.problem.check([one for one in candidates if not np.isfinite(self.predicted[one.name].predicted_error)])

    def _optimise_the_leader(self) -> None:
        leaders = self._shortlist()
        if not leaders:
            return
        if self.progress:
            print("Optimising the allocation of releases.", file=sys.stderr)
        with one_thread():
            optimised = reallocate(self.problem, leaders[0])
        self.problem.document.stop_if_problems()
        if optimised:
            self._screen("allocation", [optimised])

    def _confirm_the_best(self) -> None:
        """Predictions can be wrong, so go on to the next designs until one meets the aim or none is expected to."""
        for _ in range(_ROUNDS):
            shortlist = self._shortlist()
            if not shortlist:
                return
            if self._best_confirmed() and not self._any_meets_aim(shortlist[:1], self.predictions()):
                return
            self._confirm(shortlist)
            self._add_rounds_until_settled()
            errors = self._simulated_errors()
            if self._any_meets_aim(self._rank(errors), errors):
                return

    def _confirm(self, shortlist: list[Candidate]) -> None:
        if self.confirmed:
            names = " ".join(candidate.name for candidate in shortlist)
            stage = f"confirmation-{safe_name(names)[-8:]}"
        else:
            stage = "confirmation"
            # What costs nothing is the yardstick, so it must not rest on a prediction.
            free = [candidate for candidate in self._rank(self.predictions()) if candidate.cost == 0]
            shortlist = _without_repeats([*shortlist, *free[:1]])
        self.problem.check(shortlist)
        self._contestants[stage] = shortlist
        self.confirmed |= self._run_stage(stage, shortlist, first=1, replicates=self.replicates)

    def _add_rounds_until_settled(self) -> None:
        """Every confirmed design gets each round, so that all can be compared on the same replicates."""
        while self.replicates < self.most_replicates and not self.is_settled():
            self.replicates = min(contest.next_round(self.replicates), self.most_replicates)
            if self.progress:
                print(f"The choice is still open. Going on to {self.replicates:,} replicates.", file=sys.stderr)
            for stage, candidates in self._contestants.items():
                self.confirmed |= self._run_stage(stage, candidates, 1, self.replicates, is_later_round=True)

    def is_settled(self) -> bool:
        """Whether more replicates could change the choice only by less than the ``tolerance``."""
        tolerance = self.problem.settings.tolerance or 0.0
        precision = self.problem.settings.aim.precision
        if precision is None:
            return self.most_to_gain() <= tolerance
        leader = self._best_confirmed()
        if leader is None:
            return True
        errors = self._simulated_errors()
        passed_over = self._rank(errors)
        if self.meets_aim(leader, errors[leader.name]):
            if contest.may_be_above(self.confirmed[leader.name], precision * (1 + tolerance)):
                return False
            passed_over = [candidate for candidate in passed_over if candidate.cost < leader.cost]
        return not any(
            contest.may_be_below(self.confirmed[one.name], precision * (1 - tolerance)) for one in passed_over
        )

    def most_to_gain(self) -> float:
        """By what share another confirmed design that meets the aim might have less error than the best."""
        errors = self._simulated_errors()
        meeting = [self.confirmed[one.name] for one in self._rank(errors) if self.meets_aim(one, errors[one.name])]
        return contest.most_to_gain(meeting[0], meeting[1:]) if meeting else 0.0

    def _try_the_winner_again(self) -> None:
        """The replicates on which a design was chosen tend to flatter it."""
        self.winner = self._best_confirmed()
        if self.winner:
            stage = f"winner-{safe_name(self.winner.name.lower())}"
            self.retrial = self._run_stage(stage, [self.winner], _FRESH, self.replicates)[self.winner.name]

    def _run_stage(
        self, stage: str, candidates: list[Candidate], first: int, replicates: int, is_later_round: bool = False
    ) -> dict[str, Evidence]:
        folder = self.folder / stage
        # A search that carries on goes through its rounds again, and a stored study cannot shrink to an early one.
        begun = min(_replicates_begun(folder), self.most_replicates)
        study = self.problem.study_of(stage, candidates, first, max(replicates, begun))
        with locked(folder):
            run_study(study, folder, self.workers, self.progress, says_what_is_kept=not is_later_round)
        store = Store(folder)
        return {candidate.name: Evidence.read(self.problem, store, candidate, replicates) for candidate in candidates}

    def meets_aim(self, candidate: Candidate, error: float) -> bool:
        return self.problem.settings.aim.is_met(candidate.cost, error)

    def _any_meets_aim(self, candidates: list[Candidate], errors: dict[str, float]) -> bool:
        return any(self.meets_aim(candidate, errors[candidate.name]) for candidate in candidates)

    def best_simulation(self, candidate: Candidate) -> Evidence | None:
        """The fresh replicates of the winner, or the confirmation of another design, if it had one."""
        return self.retrial if candidate is self.winner else self.confirmed.get(candidate.name)

    def ranking(self) -> list[Candidate]:
        """The confirmed designs by their simulated error, then the rest by their predicted one."""
        return self._rank(self._simulated_errors()) + self._rank(self.predictions())

    def _best_confirmed(self) -> Candidate | None:
        ranked = self._rank(self._simulated_errors())
        return ranked[0] if ranked else None

    def _simulated_errors(self) -> dict[str, float]:
        return {name: evidence.simulated_error.value for name, evidence in self.confirmed.items()}

    def correction(self) -> Correction:
        return Correction.of([self.predicted[name] for name in self.confirmed], list(self.confirmed.values()))

    def predictions(self) -> dict[str, float]:
        """For the designs not yet confirmed, scaled by how far off the predictions for the confirmed ones were."""
        scale = self.correction().median.value
        unconfirmed = [name for name in self.predicted if name not in self.confirmed]
        return {name: scale * self.predicted[name].predicted_error for name in unconfirmed}

    def _rank(self, errors: dict[str, float]) -> list[Candidate]:
        """The designs with a finite error: those that meet the aim, best first, then the others, nearest first."""
        meeting = []
        failing = []
        for candidate in self.candidates:
            error = errors.get(candidate.name, np.nan)
            if self.meets_aim(candidate, error):
                meeting.append(candidate)
            elif np.isfinite(error):
                failing.append(candidate)

        def by_error(candidate: Candidate) -> tuple[float, float]:
            return errors[candidate.name], candidate.cost

        def by_cost(candidate: Candidate) -> tuple[float, float]:
            return candidate.cost, errors[candidate.name]

        if self.problem.settings.aim.budget:
            return sorted(meeting, key=by_error) + sorted(failing, key=by_cost)
        return sorted(meeting, key=by_cost) + sorted(failing, key=by_error)

    def _shortlist(self) -> list[Candidate]:
        """The designs to confirm next. For a precision, some with room to spare join the cheapest."""
        count = self.problem.settings.confirm
        errors = self.predictions()
        ranked = _one_of_each_outcome(self._rank(errors), errors)
        if not ranked:
            return []
        meeting = [candidate for candidate in ranked if self.meets_aim(candidate, errors[candidate.name])]
        ranked = meeting or ranked
        safer = []
        if self.problem.settings.aim.precision:
            for margin in _MARGINS[: count - 1]:
                worse = {candidate.name: errors[candidate.name] * margin for candidate in ranked}
                safer.append(self._rank(worse)[0])
        return _without_repeats([ranked[0], *safer, *ranked])[:count]


def _replicates_begun(folder: Path) -> int:
    if not (folder / MANIFEST).exists():
        return 0
    return read_manifest(folder).get("study", {}).get("replicates", 0)


def _without_repeats(candidates: list[Candidate]) -> list[Candidate]:
    return list({candidate.name: candidate for candidate in candidates}.values())


def _one_of_each_outcome(ranked: list[Candidate], errors: dict[str, float]) -> list[Candidate]:
    """Designs of the same error and cost give the same data, so the best ranked of them stands for all."""
    by_outcome = {}
    for candidate in reversed(ranked):
        by_outcome[round(errors[candidate.name], 12), candidate.cost] = candidate
    return list(reversed(by_outcome.values()))
