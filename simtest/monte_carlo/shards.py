"""Shards: parts of a study that are computed apart, such as by the jobs of a cluster, and joined afterwards."""

import re
from pathlib import Path
from typing import Any

from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.folders import MANIFEST, read_manifest
from simtest.files.notes import some
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.study_changes import changes, software_changes

Shard = tuple[int, int]
"""Which, from 1, of how many."""


def parse_shard(text: str) -> Shard:
    found = re.fullmatch(r"\s*(\d{1,18})\s*/\s*(\d{1,18})\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--shard: is '{text}'. Give I/N with I from 1 to N, such as 3/10.")
    if int(found[2]) > limits.SHARDS:
        raise InputError(f"--shard: asks for {limits.SHARDS.exceeded}. Use fewer.")
    return int(found[1]), int(found[2])


def share_of(study: dict[str, Any], shard: Shard | None) -> range:
    """The replicates that a shard computes, in every scenario. ``study`` is the manifest's."""
    index, count = shard or (1, 1)
    return range(*(study["first"] + study["replicates"] * part // count for part in (index - 1, index)))


def limited(replicates: range, study: dict[str, Any], scenario: str) -> range:
    """Those of the ``replicates`` that a scenario has, if ``at_most`` gives it fewer than the others."""
    most = study.get("at_most", {}).get(scenario)
    return replicates if most is None else replicates[: max(study["first"] + most - replicates.start, 0)]


def find_shards(folders: list[Path]) -> dict[Path, dict[str, Any]]:
    """The manifest of each shard that lies in or directly under ``folders``."""
    shards: dict[Path, dict[str, Any]] = {}
    for folder in folders:
        inside = sorted(path.parent for path in folder.glob(f"shard-*/{MANIFEST}"))
        shards |= {path: read_manifest(path) for path in inside or [folder]}
    if others := [path for path, manifest in shards.items() if not manifest.get("shard")]:
        raise InputError(*(f"{path}: is not a shard. Name folders written with --shard." for path in others))
    if not shards:
        raise InputError("merge: no folders were given. Name the shards, or the folder that holds them.")
    return shards


def chunks_of(shards: dict[Path, dict[str, Any]]) -> list[Path]:
    """Every chunk, provided that the shards are whole and belong together."""
    (leader, first), problems, chunks = next(iter(shards.items())), [], []
    count, seen = first["shard"][1], dict[int, Path]()
    for path, manifest in shards.items():
        (index, total), study = manifest["shard"], manifest["study"]
        differences = changes(first["study"], study, may_grow=False) + software_changes(
            first["versions"], manifest["versions"]
        )
        differences += [f"it is one of {total} shards, not of {count}"] * (total != count)
        if differences:
            problems.append(
                f"{path}: does not match {leader}: {'; '.join(differences[:5])}. Run it again like the others."
            )
        if seen.setdefault(index, path) != path:
            problems.append(f"{path}: is shard {index}/{total}, and so is {seen[index]}. Name only one.")
        store = Store(path)
        owners = [(scenario, name) for scenario, tables in study["scenarios"].items() for name in tables["estimators"]]
        chunks += [file for owner in owners for file in store.files(*owner).values() if store.content(file)]
        share = share_of(study, (index, total))
        if lacking := sum(len(gap) for s, e in owners for gap in store.missing(s, e, limited(share, study, s))):
            problems.append(
                f"{path}: shard {index}/{total} lacks {lacking:,} fits, unfinished or damaged. Run it again."
            )
    if absent := [f"{index}/{count}" for index in range(1, count + 1) if index not in seen]:
        problems.append(
            f"{leader.parent}: missing shard(s) {some(absent, 50)}. Run them with --shard, or name their folders."
        )
    if problems:
        raise InputError(*problems)
    return chunks
