"""The shipped experiments and starting points: list them, and make an editable copy."""

import re
from pathlib import Path

import pandas as pd

from simtest.files.disk import remove, write_atomically, writing
from simtest.files.document import Document, Source
from simtest.files.entry_points import shipped_experiments
from simtest.files.errors import InputError, suggest
from simtest.files.folders import Folder
from simtest.files.toml_text import SCHEMA_FILE, SCHEMA_LINE


def _starters() -> dict[str, Path]:
    folders = {path.parent / "starters" for path in shipped_experiments().values()}
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def _question(text: str) -> str:
    return next((line[2:].strip() for line in text.splitlines() if line.startswith("# ")), "")


def list_experiments() -> pd.DataFrame:
    """The ``name`` of each, the ``command`` that takes it, and the ``question`` that it answers."""
    documents = {name: Document.open(path) for name, path in (shipped_experiments() | _starters()).items()}
    rows = [
        (name, "init" if name in _starters() else document.command, _question(document.text))
        for name, document in documents.items()
    ]
    order = ["run", "fit", "refpoints", "design", "init", None]
    return pd.DataFrame(
        sorted(rows, key=lambda row: (order.index(row[1]), row[0])), columns=["name", "command", "question"]
    )


def init(
    name: str, out: Folder | None = None, *, source: Source | None = None, step: str | None = None
) -> pd.DataFrame:
    """Copy an experiment or a starting point, with the files that it names, into ``out`` (by default ``name``).

    With a ``source``, write an ``"analysis"`` of that data file, in this ``step`` if one is given; or a ``"design"``
    that starts from the fit of that analysis. Returns the ``file``s written, the TOML file first. It replaces none.
    """
    folder = Path(name if out is None else out)
    if step is not None and (source is None or name != "analysis"):
        raise InputError("--step: goes with `simtest init analysis --from FILE` only. Remove it.")
    if source is None:
        files = _shipped(name)
    elif name in ("analysis", "design"):
        from simtest.api import drafts  # It is slow to load, and a copy does not need it.

        _refuse_to_replace(folder, [f"{name}.toml"])
        files = drafts.analysis(source, folder, step) if name == "analysis" else drafts.design(source)
    else:
        raise InputError(f"--from: goes with `analysis` or `design`, and not with '{name}'. Change one of them.")
    schema = (_starters()["study"].parent / SCHEMA_FILE).read_bytes()
    if next(iter(files.values())).startswith(SCHEMA_LINE.strip().encode()) and not (folder / SCHEMA_FILE).exists():
        files[SCHEMA_FILE] = schema
    _refuse_to_replace(folder, list(files))
    with writing(folder):
        try:
            for file, content in files.items():
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(folder / file, content)
        except OSError:  # Half a copy would stand in the way of the next attempt.
            for file in files:
                remove(folder / file)
            raise
    return pd.DataFrame({"file": [str(folder / file) for file in files]})


def _shipped(name: str) -> dict[str, bytes]:
    known = shipped_experiments() | _starters()
    if name not in known:
        raise InputError(f"{name}: is not a shipped experiment or a starting point. {suggest(name, known)}")
    source = known[name]
    named = re.findall(r'"([\w./-]+\.\w+)(?::\w+)?"', source.read_text(encoding="utf-8"))
    paths = {file: source.parent / file for file in [source.name, *named]}
    return {file: path.read_bytes() for file, path in paths.items() if path.is_file()}


def _refuse_to_replace(folder: Path, files: list[str]) -> None:
    if taken := [folder / file for file in files if (folder / file).exists()]:
        raise InputError(*(f"{path}: already exists. Give another folder with --out." for path in taken))
