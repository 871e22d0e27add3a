"""A tagged fish's chances in each situation, and their derivatives.

In a step, it survives with its tag with probability s, and is caught by fleet g and reported with probability

    c_g = reporting_g F_g h,    where s = E[exp(−Z)], h = E[(1 − exp(−Z)) / Z] and Z = M + chronic_loss + Σ F_g.

E averages over the sexes. Duals give the derivatives of M, the sex ratio and the tag rates; from there on, and for
the many coefficients of F, the chain rule is written out because this is where a fit spends its time.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from estimators.attrition.layout import Layout, running_total
from estimators.common.tags import UNSEXED, choose
from estimators.fitting.dual import Dual, value_of
from estimators.fitting.model import Point
from estimators.fitting.terms import TINY
from simtest.arrays import Array


class Chances:
    """Arrays are (replicates, situations), or (replicates, fleets, situations), unless it is said otherwise."""

    def __init__(self, point: Point, layout: Layout, basis: Array, types: list[str], fleets: list[str]) -> None:
        self.point, self.layout, self.basis = point, layout, basis
        self._describe_fish(types, fleets)
        log_F = point.theta[:, point.model.parameters.named :].reshape(len(point.rows), len(fleets), -1) @ basis
        self.F = np.exp(log_F)

        # With a leading axis for the parts of the mixture:
        self.weight, other = (
            np.array([point.lift(part[i]).value for part in self.mixture]).take(layout.kind, axis=2) for i in (0, 1)
        )
        self.Z = other + self.F.sum(axis=1)
        self.survives = np.exp(-self.Z)
        self.at_risk = -np.expm1(-self.Z) / self.Z
        self.at_risk_slope = (self.survives - self.at_risk) / self.Z

        self.s, self.h = (self.weight * self.survives).sum(axis=0), (self.weight * self.at_risk).sum(axis=0)
        self.h_slope = (self.weight * self.at_risk_slope).sum(axis=0) / self.h
        """Of log h in total F. That of log s is −1."""
        self.log_s = np.log(self.s)
        reporting = value_of(self.log_reporting).reshape(-1, len(fleets), len(layout.type))
        self.log_c = log_F + np.log(self.h)[:, None] + reporting.take(layout.kind, axis=2)
        self.c = np.exp(self.log_c)
        self.alive = np.exp(
            running_total(layout.along_paths(self.log_s), np.atleast_2d(value_of(self.log_kept)).T)[:-1]
        )
        """The share of each group at large with a tag at the start of each step: (liberty, groups, replicates)."""

    def _describe_fish(self, types: list[str], fleets: list[str]) -> None:
        """What does not depend on F, for each kind of fish: numbers, or Duals."""
        point, at, population = self.point, self.layout, self.point.population

        def rate(name: str, index: Array) -> Any:
            return choose(point, [point[f"{name}.{tag_type}"] for tag_type in types], index)

        # Fish of a kind are a mixture, each part with its weight and its rate of loss other than F.
        female = population.proportion_female[..., at.age]
        if (at.sex != UNSEXED).any():
            female = female * (at.sex == UNSEXED) + (at.sex == 0)
        loss, kept = rate("chronic_loss", at.type), 1 - rate("initial_loss", at.group_type)
        self.mixture = [
            (female, population.M_female[..., at.age] + loss),
            (1 - female, population.M_male[..., at.age] + loss),
        ]
        if at.double.any():
            # With each tag kept with probability q, at least one is with 2q − q²: a mixture with a negative part.
            q = (1 - rate("initial_loss", at.type)) * np.exp(-loss * at.carried_for)
            second = at.double[at.type] * q / (2 - q)
            self.mixture = [
                part for w, other in self.mixture for part in ((w * (1 + second), other), (-w * second, other + loss))
            ]
            kept = kept * (1 + at.double[at.group_type] * (1 - kept))
        self.log_kept = np.log(kept * (1 - rate("tagging_mortality", at.group_type)))
        rates = [np.log(point[f"reporting.{name}.{fleet}"] + TINY) for fleet in fleets for name in types]
        self.log_reporting = choose(point, rates, (np.arange(len(fleets))[:, None] * len(types) + at.type).ravel())

    def gradient(self, in_kept: Array, in_s: Array, in_c: Array) -> Array:
        """From a function's slopes in log kept (by group), log s and log c, to those in the parameters."""
        in_h, by_kind = in_c.sum(axis=1), self.layout.by_kind
        per_s, per_h = in_s / self.s * self.survives, in_h / self.h
        in_weight, in_other = (
            by_kind(per_s + per_h * self.at_risk),
            by_kind(self.weight * (per_h * self.at_risk_slope - per_s)),
        )
        pairs = [(self.log_kept, in_kept), *zip([w for w, _ in self.mixture], in_weight, strict=True)]
        pairs += zip([other for _, other in self.mixture], in_other, strict=True)
        pairs += [(self.log_reporting, by_kind(in_c))] if isinstance(self.log_reporting, Dual) else []
        named = np.zeros((len(in_h), self.point.model.parameters.named))
        for quantity, slope in pairs:
            if isinstance(quantity, Dual):
                named += (self.point.lift(quantity).rows() @ slope.reshape(len(in_h), -1, 1))[:, :, 0]
        fishing = (in_c + self.F * (in_h * self.h_slope - in_s)[:, None]) @ self.basis.T
        return np.concatenate([named, fishing.reshape(len(in_h), -1)], axis=1)

    def bend_in_F(self, in_s: Array, in_c: Array) -> Array:
        """Σ slope × the second derivatives of log s and log c, in the coefficients of F."""
        in_h, size = in_c.sum(axis=1), len(self.basis)
        second = np.where(self.Z > 1e-3, (-self.survives - 2 * self.at_risk_slope) / self.Z, 1 / 3 - self.Z / 4)
        first, second = (
            in_h * self.h_slope - in_s,
            in_h * ((self.weight * second).sum(axis=0) / self.h - self.h_slope**2),
        )
        matrix = np.empty((len(in_h), self.F.shape[1], size, self.F.shape[1], size))
        for f, g in np.ndindex(self.F.shape[1], self.F.shape[1]):
            weight = self.F[:, f] * (self.F[:, g] * second + (f == g) * first)
            matrix[:, f, :, g] = (self.basis * weight[:, None]) @ self.basis.T
        return matrix.reshape(len(in_h), *[self.F.shape[1] * size] * 2)

    def slopes(self) -> Iterator[tuple[Array, Array, Array, Callable[[Array], Iterator[Array]]]]:
        """For each replicate, the slopes in all parameters of log kept (by group), log s and log Σ c.

        The last item takes each situation's expected recaptures, and gives rows whose cross-products are the
        information in how the fleets share them.
        """
        kind, basis = self.layout.kind, np.ascontiguousarray(self.basis.T)
        fleets, named = self.F.shape[1], self.point.model.parameters.named

        def jacobian(quantity: Any) -> Array:
            return self.point.lift(quantity).rows().transpose(0, 2, 1)

        s: Any = 0.0
        h: Any = 0.0
        for part, (weight, other) in enumerate(self.mixture):
            d_weight, d_other = (jacobian(weight)[:, kind], jacobian(other)[:, kind] * self.weight[part, :, :, None])
            s = s + (self.survives[part] / self.s)[:, :, None] * (d_weight - d_other)
            h = (
                h
                + (self.at_risk[part] / self.h)[:, :, None] * d_weight
                + (self.at_risk_slope[part] / self.h)[:, :, None] * d_other
            )
        kept = jacobian(self.log_kept)
        reporting = jacobian(self.log_reporting).reshape(len(s), fleets, len(self.layout.type), named)

        def in_all(in_named: Array, in_log_F: Array) -> Array:
            """(situations + 1, parameters), from (situations, named) and (fleets, situations)."""
            fishing = (in_log_F.T[:, :, None] * basis[:, None]).reshape(len(basis), -1)
            matrix = np.empty((len(basis) + 1, named + fishing.shape[1]))
            matrix[:-1, :named], matrix[:-1, named:], matrix[-1] = in_named, fishing, 0
            return matrix

        for r, c in enumerate(self.c):
            share, of_reporting = c / np.maximum(c.sum(axis=0), TINY), reporting[r][:, kind]
            mean_reporting = (share[:, :, None] * of_reporting).sum(axis=0)

            def apart(expected: Array, share: Array = share, of_reporting: Array = of_reporting) -> Iterator[Array]:
                """A multinomial is a chain of binomials: each fleet against all those before it."""
                for g in range(1, fleets):
                    earlier = share[:g].sum(axis=0) + TINY
                    root = np.sqrt(expected * share[g] * earlier / (share[g] + earlier))
                    contrast = (
                        np.concatenate([-share[:g] / earlier, np.ones((1, len(root))), 0 * share[g + 1 :]]) * root
                    )
                    yield in_all((contrast[:, :, None] * of_reporting).sum(axis=0), contrast)

            of_kept = np.concatenate([kept[r], np.zeros((kept.shape[1], fleets * len(self.basis)))], axis=1)
            yield (
                of_kept,
                in_all(s[r], -self.F[r]),
                in_all(h[r] + mean_reporting, self.F[r] * self.h_slope[r] + share),
                apart,
            )
