"""Result folders: names that are safe on any system, manifests, and never overwriting by accident."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from simtest.files.disk import reading, remove, write_atomically, writing
from simtest.files.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_FIGURE_LIST = "figures/.written"
_UNFINISHED = ".unfinished"

Folder = str | os.PathLike[str]

Manifest = dict[str, Any]
"""What a folder's manifest holds, or one table of that. It is JSON, whose keys depend on the kind of results."""

_PACKAGES = ("simtest", "numpy", "scipy", "pandas", "pyarrow", "statsmodels", "joblib")
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # by Windows


def safe_name(name: str) -> str:
    """A file name for a user's text. Text that had to be changed gets a hash, so two names never collide."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name) and not _RESERVED.fullmatch(name):
        return name
    kept = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:30]
    return f"{kept}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def write_manifest(folder: Path, kind: str, **content: object) -> None:
    manifest = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "versions": {package: version(package) for package in _PACKAGES},
        **content,
    }
    text = json.dumps(manifest, indent=1, default=lambda value: f"<{type(value).__name__}>")
    write_atomically(folder / MANIFEST, text.encode(), durable=True)


def update_manifest(folder: Path, **content: object) -> None:
    """Replace some of its keys."""
    manifest = read_manifest(folder) | content
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1).encode(), durable=True)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: holds no results (there is no {MANIFEST}). Name a folder that simtest wrote.")
    try:
        with reading(path):
            manifest = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
        if not newer and manifest["kind"] == "study" and not manifest["study"]["scenarios"]:
            raise ValueError("a study with no scenarios")
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: is damaged, or is not simtest's. Restore it, or use another folder.") from None
    if newer:
        raise InputError(
            f"{path}: has format version {manifest['format_version']}, and this simtest reads up to version "
            f"{FORMAT_VERSION}. Upgrade simtest to open it."
        )
    return manifest


def given_or_temporary(out: Folder | None) -> tuple[Path, TemporaryDirectory[str] | None]:
    """The folder to write. If none is given, it lasts only as long as the second thing that is returned."""
    if out is not None:
        return Path(out), None
    temporary = TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True)
    return Path(temporary.name), temporary


def contents(folder: Path) -> list[Path]:
    """What a folder holds, apart from hidden files and the folders of shards."""
    try:
        return [path for path in folder.iterdir() if not path.name.startswith((".", "shard-"))]
    except FileNotFoundError:
        return []
    except NotADirectoryError:
        raise InputError(f"{folder}: is a file, or lies within one. Give a folder with --out.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used ({error.strerror}). Give another folder with --out.") from None


def check_free(folder: Path, overwrite: bool, kind: str) -> None:
    """Refuse a folder that holds anything, unless it holds results of this ``kind`` that may be replaced."""
    if not contents(folder):
        return
    ours = (folder / MANIFEST).is_file() and read_manifest(folder).get("kind") == kind
    if not ours:
        raise InputError(f"{folder}: already holds other files. Give a new or empty folder with --out.")
    if not overwrite and not (folder / _UNFINISHED).exists():
        raise InputError(f"{folder}: already holds results. Give another folder with --out, or add --overwrite.")


def _written_by_us(folder: Path) -> list[Path]:
    """The files that the manifest lists. A pattern that could reach outside the folder is passed over."""
    if not (folder / MANIFEST).is_file():
        return []
    paths: list[Path] = []
    for pattern in read_manifest(folder).get("files", []):
        if re.fullmatch(r"(\w+/)?[\w*-]+\.\w+", pattern):
            paths += folder.glob(pattern)
    return paths


def refuse_to_replace(folder: Path, files: Iterable[str]) -> None:
    """Stop if the user has a file of their own under one of these names."""
    present = [folder / name for name in files if (folder / name).exists()]
    ours = _written_by_us(folder) if present else []
    for path in present:
        if path not in ours:
            remedy = "Move it, or give another --out."
            raise InputError(f"{path}: was not written by simtest, and would be replaced. {remedy}")


def add_files(folder: Path, files: Iterable[str]) -> None:
    """Make these names ours, in a folder whose manifest may not list them."""
    listed = read_manifest(folder).get("files", [])
    new = [name for name in files if name not in listed]
    if new:
        refuse_to_replace(folder, new)
        update_manifest(folder, files=[*listed, *new])


def clear(folder: Path) -> None:
    """Remove what simtest wrote, as its manifest lists it, and nothing that the user put there."""
    for path in _written_by_us(folder):
        remove(path)
    remove_report(folder)


def figure_path(folder: Path, name: str) -> Path:
    """Where to save a figure as PNG, and with the other suffix as PDF. It is listed, so that it can be removed."""
    (folder / "figures").mkdir(exist_ok=True)
    with (folder / _FIGURE_LIST).open("a") as listed:
        print(safe_name(name), file=listed)
    return folder / "figures" / f"{safe_name(name)}.png"


def remove_report(folder: Path) -> None:
    figure_list = folder / _FIGURE_LIST
    names = figure_list.read_text().split() if figure_list.is_file() else []
    remove(folder / "report.html")
    for name in names:
        for suffix in ("png", "pdf"):
            remove(figure_list.with_name(f"{Path(name).name}.{suffix}"))
    remove(figure_list)


@contextmanager
def unfinished(folder: Path) -> Iterator[None]:
    """Mark a folder while it is written, so that after a failure the same command may write it again."""
    with writing(folder):
        (folder / _UNFINISHED).touch()
        yield
        remove(folder / _UNFINISHED)


@contextmanager
def fresh_folder(out: Folder, overwrite: bool, kind: str, files: list[str], **manifest: object) -> Iterator[Path]:
    """A folder in which to write ``files``, with its manifest."""
    folder = Path(out)
    check_free(folder, overwrite, kind)
    refuse_to_replace(folder, files)
    with unfinished(folder):
        clear(folder)
        write_manifest(folder, kind, files=files, **manifest)
        yield folder
