"""How well a fit by region describes where fish were caught, and which regions could be hiding some."""

import numpy as np

from estimators.attrition.assembly import Assembly
from estimators.attrition.movement import little_known
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Row
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand
from simtest.fish.names import listed
from simtest.methods.estimates import Fit

_FEW_RELEASES = 0.01  # of all
_FEW_RETURNS = 20
_MUCH_WIDER = 1.25
_UNLIKELY = 0.001
_ENOUGH = 5  # expected in a class, for it to count in χ²


def review(solved: Solved, fit: Fit) -> None:
    built = solved.model.made_by(Assembly)
    if built.movement:
        fit.tables["regions"] = _recaptures_by_region(built, solved)
        fit.tables["movement"] = _movement(built.movement.regions, solved.point.value(built.movement.usual)[0])
        fit.notes += _hiding_places(built, solved)
        fit.notes += _misplaced(built, solved)


def _movement(regions: list[str], shares: Array) -> list[Row]:
    return [
        {"from": regions[start], "to": regions[end], "share": share} for (start, end), share in np.ndenumerate(shares)
    ]


def _recaptures_by_region(built: Assembly, solved: Solved) -> list[Row]:
    """Of those with a date. The name of an unknown region is empty."""
    groups = built.tags.groups
    names = [*groups.fisheries.regions, ""]
    observed = groups.counts[0].sum(axis=2)
    expected = built.recaptures.expected(solved.point)[0].sum(axis=2)
    caught_in = {*range(len(groups.fisheries.regions)), *groups.fisheries.region.tolist()}
    rows = []
    for start in sorted(set(groups.region.tolist()), key=lambda region: region % len(names)):
        released = groups.released[0, groups.region == start].sum()
        for end in sorted(caught_in, key=lambda region: region % len(names)):
            cells = np.ix_(groups.fisheries.region == end, groups.region == start)
            place = {"released_in": names[start], "released": released, "recaptured_in": names[end]}
            rows.append(place | {"observed": observed[cells].sum(), "fitted": expected[cells].sum()})
    return rows


def _misplaced(built: Assembly, solved: Solved) -> list[Note]:
    """Pearson's test of the recaptures by region of release and of recapture, in classes of one more thing."""
    from scipy.special import chdtrc

    groups = built.tags.groups
    observed = groups.counts[0]
    expected = built.recaptures.expected(solved.point)[0]
    regions = len(groups.fisheries.regions) + 1
    route = (groups.region[:, None] % regions) * regions + groups.fisheries.region[:, None, None] % regions
    liberty = np.arange(observed.shape[2])

    def in_fifths(values: Array) -> Array:
        values = np.broadcast_to(values, observed.shape)
        edges = np.quantile(values, [0.2, 0.4, 0.6, 0.8], weights=observed + 1e-12, method="inverted_cdf")
        return np.searchsorted(edges, values)

    classes = {"time at liberty": in_fifths(liberty), "season": (groups.time[:, None] + liberty) % built.steps_a_year}
    if built.tags.has_ages:
        classes["age"] = in_fifths(groups.age.mean(axis=1)[:, None] + liberty)
    p_values = {}
    for name, of_cell in classes.items():
        index = np.broadcast_to(of_cell * regions**2 + route, observed.shape).ravel()
        counted, fitted = (np.bincount(index, table.ravel()) for table in (observed, expected))
        is_used = np.maximum(counted, fitted) >= _ENOUGH
        chi_square = ((counted - fitted) ** 2 / np.maximum(fitted, 1))[is_used].sum()
        p_values[name] = chdtrc(max(is_used.sum(), 1), chi_square / solved.objective.dispersion_of("tags")[0])
    misfits = [name for name, p_value in p_values.items() if p_value < _UNLIKELY]
    if not misfits:
        return []
    text = (
        f"The fit does not match where fish were recaptured, by {listed(misfits)}. M can then be off by a quarter or"
        " more, either way. Try `movement.ages` or `movement.seasons`, and check any `rates` and `neighbours`."
    )
    return [Note("warning", text, kind="regions_misfit")]


def _hiding_places(built: Assembly, solved: Solved) -> list[Note]:
    """The F of such a region and the movement into it are known only as a product, so its fish may pass for dead."""
    groups = built.tags.groups
    names = groups.fisheries.regions
    released = groups.released_by_region
    returned = groups.returned_by_region
    is_unfished = returned < _FEW_RETURNS
    doubtful = np.flatnonzero(is_unfished | little_known(groups) | (released < _FEW_RELEASES * released.sum()))
    if not len(doubtful):
        return []

    widening = _widening(built, solved, {names[region] for region in doubtful})
    described = [f"{names[one]} ({released[one]:,.0f} released, {returned[one]:,.0f} returned)" for one in doubtful]
    text = f"The tags say little about the region(s) {listed(described)}."
    text += " Fish that move there unseen look like fish that died."
    if widening >= _MUCH_WIDER:
        text += f" That makes the standard error of M {widening:.2g} times as large."
    if not is_unfished.any() and widening < _MUCH_WIDER:
        return [Note("note", f"{text} The interval allows for that.", kind="region_could_hide_fish")]
    text += (
        " The interval allows for it only as far as a prior on movement does, and M is too high if more fish"
        " leave than that expects. Give `movement.rates` a prior, as from archival tags, or release fish there."
    )
    return [Note("warning", text, kind="region_could_hide_fish")]


def _widening(built: Assembly, solved: Solved, regions: set[str]) -> float:
    """The standard error of a level of M, over what it would be if all about these regions were known."""
    parameters = solved.model.parameters
    levels = [name for name in built.settings.levels_of_M if solved.results.se(name) > 0]
    of_M = [parameters.index[name] for name in levels]
    own = [place for place, slot in enumerate(parameters.slots) if _concerns(slot.estimand, regions)]
    covariance = solved.found.covariance[0]
    between = covariance[np.ix_(of_M, own)]
    explained = np.diag(between @ np.linalg.pinv(covariance[np.ix_(own, own)], hermitian=True) @ between.T)
    variance = np.diag(covariance)[of_M]
    return float(np.sqrt(variance / np.maximum(variance - explained, 1e-6 * variance)).max(initial=1.0))


def _concerns(estimand: Estimand, regions: set[str]) -> bool:
    return estimand.region in regions or estimand.to in regions
