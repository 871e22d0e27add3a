"""Shards: parts of a study that are computed apart, such as by the jobs of a cluster, and joined afterwards."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.folders import MANIFEST, Manifest, read_manifest
from simtest.files.notes import some
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.study_changes import changes, software_changes


class Shard(NamedTuple):
    """Which, from 1, of how many. A manifest holds it as a list of the two."""

    number: int
    total: int

    @property
    def folder_name(self) -> str:
        return f"shard-{self.number}-of-{self.total}"

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def parse_shard(text: str) -> Shard:
    numbers = re.fullmatch(r"\s*(\d{1,18})\s*/\s*(\d{1,18})\s*", text)
    shard = Shard(int(numbers[1]), int(numbers[2])) if numbers else None
    if shard is None or not 1 <= shard.number <= shard.total:
        raise InputError(f"--shard: is '{text}'. Give I/N with I from 1 to N, such as 3/10.")
    if shard.total > limits.SHARDS:
        raise InputError(f"--shard: asks for {limits.SHARDS.exceeded}. Use fewer.")
    return shard


def share_of(study: Manifest, shard: Sequence[int] | None) -> range:
    """The replicates that a shard computes, in every scenario. ``study`` is the manifest's."""
    number, total = shard or (1, 1)
    start = study["first"] + study["replicates"] * (number - 1) // total
    stop = study["first"] + study["replicates"] * number // total
    return range(start, stop)


def limited(replicates: range, study: Manifest, scenario: str) -> range:
    """Those of the ``replicates`` that a scenario has, if ``at_most`` gives it fewer than the others."""
    most = study.get("at_most", {}).get(scenario)
    if most is None:
        return replicates
    stop = study["first"] + most
    return replicates[: max(stop - replicates.start, 0)]


def find_shards(folders: list[Path]) -> dict[Path, Manifest]:
    """The manifest of each shard that lies in or directly under ``folders``."""
    shards = {}
    for folder in folders:
        inside = sorted(path.parent for path in folder.glob(f"shard-*/{MANIFEST}"))
        for path in inside or [folder]:
            shards[path] = read_manifest(path)
    others = [path for path, manifest in shards.items() if not manifest.get("shard")]
    if others:
        raise InputError(*(f"{path}: is not a shard. Name folders written with --shard." for path in others))
    if not shards:
        raise InputError("merge: no folders were given. Name the shards, or the folder that holds them.")
    return shards


def chunks_of(shards: dict[Path, Manifest]) -> list[Path]:
    """Every chunk, provided that the shards are whole and belong together."""
    first = next(iter(shards))
    folder_of_number: dict[int, Path] = {}
    chunks = []
    problems = []
    for folder, manifest in shards.items():
        shard = Shard(*manifest["shard"])
        if differences := _differences(shards[first], manifest):
            listed = "; ".join(differences[:5])
            problems.append(f"{folder}: does not match {first}: {listed}. Run it again like the others.")
        if shard.number in folder_of_number:
            problems.append(f"{folder}: is shard {shard}, and so is {folder_of_number[shard.number]}. Name only one.")
        folder_of_number.setdefault(shard.number, folder)
        whole_chunks, lacking = _contents(folder, manifest["study"], shard)
        chunks += whole_chunks
        if lacking:
            problems.append(f"{folder}: shard {shard} lacks {lacking:,} fits, unfinished or damaged. Run it again.")

    total = Shard(*shards[first]["shard"]).total
    absent = [Shard(number, total) for number in range(1, total + 1) if number not in folder_of_number]
    if absent:
        remedy = "Run them with --shard, or name their folders."
        problems.append(f"{first.parent}: missing shard(s) {some(absent, 50)}. {remedy}")
    if problems:
        raise InputError(*problems)
    return chunks


def _differences(first: Manifest, other: Manifest) -> list[str]:
    differences = changes(first["study"], other["study"], may_grow=False)
    differences += software_changes(first["versions"], other["versions"])
    first_total = Shard(*first["shard"]).total
    other_total = Shard(*other["shard"]).total
    if other_total != first_total:
        differences.append(f"it is one of {other_total} shards, not of {first_total}")
    return differences


def _contents(folder: Path, study: Manifest, shard: Shard) -> tuple[list[Path], int]:
    """The chunks of a shard that are whole, and the number of fits that it lacks."""
    store = Store(folder)
    chunks = []
    lacking = 0
    for scenario, tables in study["scenarios"].items():
        wanted = limited(share_of(study, shard), study, scenario)
        for estimator in tables["estimators"]:
            # Reading comes first, because it tells the store which chunks are damaged.
            chunks += [path for path in store.files(scenario, estimator).values() if store.content(path)]
            lacking += sum(len(gap) for gap in store.missing(scenario, estimator, wanted))
    return chunks, lacking
