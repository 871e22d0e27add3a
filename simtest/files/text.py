"""Bytes on disk to text, whichever program saved them."""

import codecs
import re
from pathlib import Path

from simtest.files import limits
from simtest.files.disk import reading
from simtest.files.errors import InputError
from simtest.files.notes import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path) -> None:
    """Refuse a file that is absent or beyond the size limit, before any of it is read."""
    with reading(path):
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file.")
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check its name and its folder.")
        if path.stat().st_size > limits.FILE_BYTES:
            raise InputError(f"{path}: has {limits.FILE_BYTES.exceeded}. Tally or split it first.")


def read_bytes(path: Path, most: int = -1) -> bytes:
    check_file(path)
    with reading(path), path.open("rb") as file:
        return file.read(most)


def read_text(path: Path, encoding: str | None = None, notes: list[Note] | None = None) -> str:
    """The text of a file, with ``\\n`` line ends.

    A byte-order mark decides the encoding. Without one, the file is UTF-16 if it looks like it, UTF-8 if it
    is valid as that, and otherwise in the Windows code page that suits its letters best. That guess goes in ``notes``.
    """
    raw = read_bytes(path)
    stated = _marked_encoding(raw) or encoding
    chosen = stated or _detect(raw)
    try:
        text = raw.decode(chosen)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: is not valid {chosen} text. The file mixes encodings or is cut short. Retype that"
            " line, and save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{path}: '{chosen}' is not an encoding. Use one such as 'utf-8' or 'cp1252'.") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as text, in UTF-8.")
    if notes is not None and not stated and not chosen.startswith("utf"):
        notes.append(_guessed(path, chosen, text))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # a stray byte-order mark, and DOS's mark of the end


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    return None


def _guessed(path: Path, encoding: str, text: str) -> Note:
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:5_000_000])
    sample = f", which gives '{word[0]}'" if word else ""
    said = f"{path.name}: is not UTF-8, so its encoding was guessed to be {encoding}{sample}."
    remedy = "If that is garbled, save the file as UTF-8, or give a data file's `encoding`."
    return Note("warning", f"{said} {remedy}", kind="guessed_encoding")


def _detect(raw: bytes) -> str:
    head = raw[:4096]
    if head.count(0) > len(head) / 4:  # In UTF-16, one of the two bytes of a Latin letter is zero.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        # Accents that are mostly sound UTF-8 mean a damaged UTF-8 file, which a code page would garble.
        text = raw.decode("utf-8", "replace")
        if len(re.findall("[À-ÿ]", text)) < text.count("\ufffd"):
            return _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str:
    """Western European, unless whole words are outside ASCII, as they are in other scripts."""
    from charset_normalizer import from_bytes

    if re.search(rb"[\x80-\xff]{3}", raw):
        lines_outside_ascii = re.findall(rb"[^\n]*[\x80-\xff][^\n]*", raw[:1_000_000])
        sample = b"\n".join(lines_outside_ascii[:2000])
        pages = ["cp1252", "cp1251", "cp1253", "cp932", "cp949", "gbk", "cp950", "cp874"]
        if best := from_bytes(sample, cp_isolation=pages).best():
            return best.encoding
    undefined_in_cp1252 = re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw)
    return "latin-1" if undefined_in_cp1252 else "cp1252"
