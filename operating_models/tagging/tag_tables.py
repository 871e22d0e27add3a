"""The tables of releases, recaptures and double tags, from all of a model's release tables."""

import numpy as np

from operating_models.tagging.chance import Chance, Chances
from operating_models.tagging.releases import ReleaseSet, planned
from operating_models.tagging.settings import TaggingSettings
from simtest.arrays import Table
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import FATES


class TagTables:
    """The columns that label the rows are made once. A draw adds the counts."""

    def __init__(self, model: TaggingSettings, population: Population) -> None:
        self._tag_types = list(model.tags)
        self._sets = [ReleaseSet(model, population, table) for table in planned(model)]
        self._releases = _release_labels(model, self._sets)
        self._recaptures = _recapture_labels(model, self._sets, self._releases)
        self._double_tags = _double_tag_labels(self._sets)
        self._model = model

    def observe(self, chances: Chances) -> dict[str, Table]:
        by_type = {name: chances(f"tags.{name}") for name in self._tag_types}
        of_region = {name: chances(f"regions.{name}") for name in self._tag_types if "region" in self._recaptures}
        released = []
        recaptured = []
        by_tags_left = []
        for release_set in self._sets:
            counts = release_set.observe(by_type[release_set.tag_type], of_region.get(release_set.tag_type))
            released.append(counts.released)
            recaptured.append(release_set.recaptures(counts.returned))
            if release_set.double:
                by_tags_left.append(counts.returned.sum(axis=(0, 2, 4)))

        tables: dict[str, Table] = {
            "releases": {**self._releases, "number": np.concatenate(released)},
            "recaptures": {**self._recaptures, "number": np.concatenate(recaptured)},
        }
        if self._model.records_fates:
            tables["recaptures"] = _by_fate(self._model, tables["recaptures"], chances("fates"))
        if by_tags_left:
            both, one = np.concatenate(by_tags_left).T
            tables["double_tags"] = {**self._double_tags, "both": both, "one": one}
        return tables


def _by_fate(model: TaggingSettings, recaptures: Table, chance: Chance) -> Table:
    """Each row becomes one for each fate."""
    shares = np.array(
        [fleet.put_back.fates if fleet.put_back.recorded else [1, 0, 0] for fleet in model.fleets.values()]
    )
    number = chance.split(recaptures["number"], shares[positions(recaptures["fleet"], list(model.fleets))])
    repeated = {name: column.repeat(len(FATES)) for name, column in recaptures.items()}
    return repeated | {"fate": np.tile(np.array(FATES, dtype=object), len(number)), "number": number.ravel()}


def _release_labels(model: TaggingSettings, sets: list[ReleaseSet]) -> Table:
    """A row for each group, without the columns that the model has no use for."""
    labels = {key: np.concatenate([release_set.labels[key] for release_set in sets]) for key in sets[0].labels}
    labels["group"] = np.array([str(row + 1) for row in range(len(labels["tag_type"]))], dtype=object)
    if model.end is None and not any(plan.times for plan in model.release_tables):
        del labels["time"]
    if not any(labels["sex"]):
        del labels["sex"]
    if not model.recorded_regions:
        del labels["region"]
    return labels


def _recapture_labels(model: TaggingSettings, sets: list[ReleaseSet], releases: Table) -> Table:
    """A row for each group, time at liberty, fleet and region in which recaptures are collected."""
    cells = []
    earlier_groups = 0
    for release_set in sets:
        cells.append(np.argwhere(release_set.open) + np.array([earlier_groups, 0, 0, 0]))
        earlier_groups += release_set.groups
    group, liberty, fleet, region = np.concatenate(cells).T
    fleets = np.array(list(model.fleets), dtype=object)
    labels = {"group": releases["group"][group], "fleet": fleets[fleet], "liberty": liberty}
    if len(model.recorded_regions) > 1:
        labels["region"] = np.array(model.region_names, dtype=object)[region]
    return labels


def _double_tag_labels(sets: list[ReleaseSet]) -> Table:
    tag_types: list[str] = []
    liberty: list[int] = []
    for release_set in sets:
        if release_set.double:
            tag_types += [release_set.tag_type] * release_set.steps
            liberty += range(release_set.steps)
    return {"tag_type": np.array(tag_types, dtype=object), "liberty": np.array(liberty)}
