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
from simtest.arrays import Array, Row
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
    POSSIBLE, BOUNDS = (0.0, 1000.0), (0.01, 1000.0)
    START, SCALE = 3.0, 2.0


class _Increments(Normal):
    elapsed: Array

    def fitted(self, point: Point) -> list[Row]:
        """The mean growth in each whole step at liberty."""
        steps, step, count = np.unique(np.floor(self.elapsed), return_inverse=True, return_counts=True)
        columns = point.value(self.observed)[0], point.value(self.expected)[0], self.standardised(point)
        observed, expected, residual = (np.bincount(step, column) / count for column in columns)
        return fitted_rows("growth", "", "liberty", steps, observed, expected, residual * np.sqrt(count))

    def warnings(self, point: Point) -> list[Note]:
        if not (far := int((np.abs(self.standardised(point)) > 5).sum())):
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

    def own_parameters(self) -> dict[str, Parameter]:
        return {name: one for name, one in self if isinstance(one, Parameter)}

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        table = self.table(batch.design, "recapture_lengths")
        length, elapsed = table["length"], table["elapsed"]
        if len(length) < _LEAST_FISH:
            raise SettingError(
                (("type",), f"needs {_LEAST_FISH} or more fish that were measured twice, and has {len(length)}.")
            )
        given = self.own_parameters()
        if not self.Linf.model_fields_set:
            given["Linf"] = Length.parse(
                {"start": min(1.1 * float(np.quantile(table["recapture_length"], 0.99)), 1000.0)}
            )
        parameters = Parameters.of(
            [Declared(Estimand(name), (name,), one) for name, one in given.items()], batch.design.step, release
        )
        p = parameters.values

        longer, variance = length - length.mean(), length.var() + 1e-9
        error_variance = np.square(p["measurement_sd"])
        true_length = length - longer * np.minimum(error_variance / variance, 1)  # Errors spread the lengths out.
        grown = -np.expm1(-p["k"] * elapsed)
        expected = true_length + (p["Linf"] + p["size_effect"] * longer - true_length) * grown
        sd = np.sqrt(np.square(p["Linf_sd"] * grown) + error_variance * (1 + np.square(1 - grown)))

        term = _Increments(
            "growth", data((table["recapture_length"] - length)[None]), expected - length, sd, 1.0, Estimand("sigma")
        )
        term.elapsed = elapsed
        cv = np.sqrt(np.square(p["Linf_sd"]) + np.square(p["size_effect"]) * variance) / p["Linf"]
        return Draft(len(batch), parameters, [term], [Derived([Estimand("cv")], cv, (0, np.inf))])

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        values = dict(solved.model.parameters.fixed) | dict(
            zip(solved.estimates.names, solved.estimates.estimate[0], strict=True)
        )
        if values["k"] > 0 and values["Linf"] > 0:
            curve = {"curve": "von_bertalanffy", "t0": self.t0, "k": float(values["k"]), "Linf": float(values["Linf"])}
            fit.notes.append(Growth.parse(curve).in_years(batch.design.step))
        text = "Gear that spares small fish returns the fast growers first. That can raise k by a fifth, which"
        fit.notes.append(Note("note", f"{text} the intervals do not allow for."))
