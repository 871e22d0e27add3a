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

_NAME_OF_A_FILE = re.compile(r'"([\w./-]+\.\w+)(?::\w+)?"')  # "data/tags.csv", or "mine.py:guess"


def _starters() -> dict[str, Path]:
    starters: dict[str, Path] = {}
    for folder in {path.parent / "starters" for path in shipped_experiments().values()}:
        starters |= {path.stem: path for path in sorted(folder.glob("*.toml"))}
    return starters


def _question(text: str) -> str:
    """A shipped file's first comment says what it is for."""
    for line in text.splitlines():
        if line.startswith("# "):
            return line.removeprefix("# ").strip()
    return ""


def list_experiments() -> pd.DataFrame:
    """The ``name`` of each, the ``command`` that takes it, and the ``question`` that it answers."""
    starters = _starters()
    rows = []
    for name, path in (shipped_experiments() | starters).items():
        document = Document.open(path)
        command = "init" if name in starters else document.command
        rows.append({"name": name, "command": command, "question": _question(document.text)})
    order = ["run", "fit", "refpoints", "design", "init", None]
    rows.sort(key=lambda row: (order.index(row["command"]), row["name"]))
    return pd.DataFrame(rows, columns=["name", "command", "question"])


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
    files = _shipped(name) if source is None else _drafted(name, source, folder, step)
    toml = next(iter(files.values()))
    if toml.startswith(SCHEMA_LINE.strip().encode()) and not (folder / SCHEMA_FILE).exists():
        files[SCHEMA_FILE] = (_starters()["study"].parent / SCHEMA_FILE).read_bytes()
    _refuse_to_replace(folder, list(files))
    _write_all_or_none(folder, files)
    return pd.DataFrame({"file": [str(folder / file) for file in files]})


def _shipped(name: str) -> dict[str, bytes]:
    known = shipped_experiments() | _starters()
    if name not in known:
        raise InputError(f"{name}: is not a shipped experiment or a starting point. {suggest(name, known)}")
    source = known[name]
    named = _NAME_OF_A_FILE.findall(source.read_text(encoding="utf-8"))
    paths = {file: source.parent / file for file in [source.name, *named]}
    return {file: path.read_bytes() for file, path in paths.items() if path.is_file()}


def _drafted(name: str, source: Source, folder: Path, step: str | None) -> dict[str, bytes]:
    if name not in ("analysis", "design"):
        raise InputError(f"--from: goes with `analysis` or `design`, and not with '{name}'. Change one of them.")
    from simtest.api import drafts  # It is slow to load, and a copy does not need it.

    _refuse_to_replace(folder, [f"{name}.toml"])
    return drafts.analysis(source, folder, step) if name == "analysis" else drafts.design(source)


def _write_all_or_none(folder: Path, files: dict[str, bytes]) -> None:
    """Half a copy would stand in the way of the next attempt."""
    with writing(folder):
        try:
            for file, content in files.items():
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(folder / file, content)
        except OSError:
            for file in files:
                remove(folder / file)
            raise


def _refuse_to_replace(folder: Path, files: list[str]) -> None:
    taken = [folder / file for file in files if (folder / file).exists()]
    if taken:
        raise InputError(*(f"{path}: already exists. Give another folder with --out." for path in taken))
