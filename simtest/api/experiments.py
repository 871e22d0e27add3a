"""The shipped experiments and starting points: list them, and make an editable copy."""

import re
from pathlib import Path

import pandas as pd

from simtest.files.disk import remove, write_atomically, writing
from simtest.files.document import Document
from simtest.files.entry_points import shipped_experiments
from simtest.files.errors import InputError, suggest
from simtest.files.folders import Folder


def _starters() -> dict[str, Path]:
    folders = {path.parent / "starters" for path in shipped_experiments().values()}
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def list_experiments() -> pd.DataFrame:
    """The ``name`` of each, the ``command`` that takes it, and the ``question`` that it answers."""
    documents = {name: Document.open(path) for name, path in (shipped_experiments() | _starters()).items()}
    rows = [
        (name, "init" if name in _starters() else document.command, document.text.partition("\n")[0].lstrip("# "))
        for name, document in documents.items()
    ]
    order = ["run", "fit", "refpoints", "design", "init", None]
    return pd.DataFrame(
        sorted(rows, key=lambda row: (order.index(row[1]), row[0])), columns=["name", "command", "question"]
    )


def init(name: str, out: Folder | None = None) -> pd.DataFrame:
    """Copy an experiment or a starting point, with the files that it names, into ``out`` (by default ``name``).

    Returns the ``file``s written, the TOML file first. It never replaces one.
    """
    known = shipped_experiments() | _starters()
    if name not in known:
        raise InputError(f"{name}: is not a shipped experiment or a starting point. {suggest(name, known)}")
    source, folder = known[name], Path(name if out is None else out)
    named = re.findall(r'"([\w./-]+\.\w+)(?::\w+)?"', source.read_text(encoding="utf-8"))
    files = list(dict.fromkeys([source.name, *(file for file in named if (source.parent / file).is_file())]))
    if taken := [
        f"{folder / file}: already exists. Give another folder with --out."
        for file in files
        if (folder / file).exists()
    ]:
        raise InputError(*taken)
    with writing(folder):
        try:
            for file in files:
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(folder / file, (source.parent / file).read_bytes())
        except OSError:  # Half a copy would stand in the way of the next attempt.
            for file in files:
                remove(folder / file)
            raise
    return pd.DataFrame({"file": [str(folder / file) for file in files]})
