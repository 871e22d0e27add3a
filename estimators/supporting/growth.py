"""Von Bertalanffy growth from the lengths of fish at release and at recapture.

Each fish has its own asymptote. One that was long at release is likelier to have a long one, so that is allowed for
(after Wang 1998); the plain method of Fabens leaves it out, and overstates Linf. A fish at liberty for t grows by

    (Linf + size_effect × (length − mean length) − length) × (1 − exp(−k t))

with a variance from its own asymptote, and from the errors of its two measurements.
"""

from collections.abc import Collection

import numpy as np

from estimators.fitting.derivatives import Point, data
from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.likelihoods import Normal, fitted_rows
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Declared, Parameters
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Quantity, Row, Table
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology.growth import Growth
from simtest.fish.biology.parameters import Exponent, Length, Parameter, Rate, Spread
from simtest.fish.data.observations import Batch
from simtest.fish.estimands import Estimand
from simtest.methods.estimates import Fit

_LEAST_FISH = 10


class _SizeEffect(Exponent):
    START = 0.0


class _Centimetres(Spread):
    POSSIBLE = (0.0, 1000.0)
    BOUNDS = (0.01, 1000.0)
    START = 3.0
    SCALE = 2.0


class _Increments(Normal):
    def __init__(self, observed: Array, expected: Quantity, sd: Quantity, elapsed: Array) -> None:
        super().__init__("growth", data(observed[None]), expected, sd, 1.0, Estimand("sigma"))
        self.elapsed = elapsed

    def fitted(self, point: Point) -> list[Row]:
        """The mean growth in each whole step at liberty."""
        steps, step, count = np.unique(np.floor(self.elapsed), return_inverse=True, return_counts=True)
        observed = np.bincount(step, point.value(self.observed)[0]) / count
        expected = np.bincount(step, point.value(self.expected)[0]) / count
        residual = np.bincount(step, self.standardised(point)) / count
        return fitted_rows("growth", "", "liberty", steps, observed, expected, residual * np.sqrt(count))

    def warnings(self, point: Point) -> list[Note]:
        far = int((np.abs(self.standardised(point)) > 5).sum())
        if not far:
            return []
        text = f"{far:,} fish grew over 5 standard deviations more or less than fitted. Check their lengths and dates."
        return [Note("warning", text, kind="growth_outliers")]


class GrowthFit(LikelihoodEstimator):
    """Tags cannot show ``t0``, the age at which length would be 0. It is needed only to give fish their ages."""

    k: Rate = Rate.free()
    Linf: Length = Length.free()
    size_effect: _SizeEffect = _SizeEffect.free()
    Linf_sd: _Centimetres = _Centimetres.free()
    measurement_sd: _Centimetres = _Centimetres.free()
    t0: float = 0.0

    def _declared(self, table: Table) -> list[Declared]:
        given = {key: value for key, value in self if isinstance(value, Parameter)}
        if not self.Linf.model_fields_set:
            longest = float(np.quantile(table["recapture_length"], 0.99))
            given["Linf"] = Length.parse({"start": min(1.1 * longest, 1000.0)})
        return [Declared(Estimand(key), (key,), parameter) for key, parameter in given.items()]

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        table = self.table(batch.design, "recapture_lengths")
        length = table["length"]
        elapsed = table["elapsed"]
        if len(length) < _LEAST_FISH:
            problem = f"needs {_LEAST_FISH} or more fish that were measured twice, and has {len(length)}."
            raise SettingError((("type",), problem))
        parameters = Parameters.of(self._declared(table), batch.design.step, release)
        p = parameters.values

        longer = length - length.mean()
        variance = length.var() + 1e-9
        error_variance = np.square(p["measurement_sd"])
        true_length = length - longer * np.minimum(error_variance / variance, 1)  # Errors spread the lengths out.
        grown = -np.expm1(-p["k"] * elapsed)
        expected = true_length + (p["Linf"] + p["size_effect"] * longer - true_length) * grown
        sd = np.sqrt(np.square(p["Linf_sd"] * grown) + error_variance * (1 + np.square(1 - grown)))

        term = _Increments(table["recapture_length"] - length, expected - length, sd, elapsed)
        cv = np.sqrt(np.square(p["Linf_sd"]) + np.square(p["size_effect"]) * variance) / p["Linf"]
        return Draft(len(batch), parameters, [term], [Derived([Estimand("cv")], cv, (0, np.inf))])

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        fixed = solved.model.parameters.fixed
        k = float(fixed.get("k", solved.results.estimate("k")))
        Linf = float(fixed.get("Linf", solved.results.estimate("Linf")))
        if k > 0 and Linf > 0:
            curve = Growth.parse({"curve": "von_bertalanffy", "t0": self.t0, "k": k, "Linf": Linf})
            fit.notes.append(curve.in_years(batch.design.step))
        text = (
            "Gear that spares small fish returns the fast growers first. That can raise k by a fifth, which the"
            " intervals do not allow for."
        )
        fit.notes.append(Note("note", text, kind="selective_gear"))
