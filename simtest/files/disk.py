"""Reading, writing and locking, with each failure given its own cause and remedy."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simtest.files.errors import InputError
from simtest.files.notes import warn

_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)  # seconds
_WINDOWS_PATH = 260  # characters


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Close it in other programs, and check that you may read it."
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). {remedy}") from None


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Make ``folder``, and explain a failure to write to it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, ConnectionError | TimeoutError):  # Not the disk's doing.
            raise
        place = error.filename2 or error.filename or folder
        raise InputError(f"{place}: cannot be written ({error.strerror}). {_remedy(error)}") from None


def _remedy(error: OSError) -> str:
    if is_full_disk(error):
        return "Free some disk space and run the same command again, or give another folder with --out."
    if _is_too_long(error):
        return f"The path is too long; Windows allows {_WINDOWS_PATH} characters. Give a shorter one with --out."
    if isinstance(error, PermissionError):
        return "Close it in other programs and run the same command again, or give --out a folder you may write to."
    if error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN):
        return "The system has run short of memory, processes or open files. Run the command again with fewer --jobs."
    return "Give another folder with --out."


def _is_too_long(error: OSError) -> bool:
    """Windows says that such a path does not exist, and allows a folder 12 characters fewer than a file."""
    if error.errno == errno.ENOENT:
        path = Path(error.filename or "").absolute()
        return len(str(path)) >= _WINDOWS_PATH - 12
    return error.errno == errno.ENAMETOOLONG


def patiently(action: Callable[[], object]) -> None:
    """On Windows a virus scanner or an indexer holds a new file for a moment, and it cannot be renamed or removed."""
    for wait in _WAITS:
        with suppress(PermissionError):
            action()
            return
        time.sleep(wait)
    action()


def remove(path: Path) -> None:
    patiently(lambda: path.unlink(missing_ok=True))


def write_atomically(path: Path, content: bytes, durable: bool = False) -> None:
    """Write all of ``content`` or nothing. If ``durable``, it is on the disk itself before it gets its name."""
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        patiently(lambda: partial.replace(path))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when a process ends, however it ends."""
    with writing(folder), ExitStack() as held:
        if not _lock(folder / ".lock", held):
            if _has_locks(folder):
                raise InputError(f"{folder}: another run is writing here. Wait for it, or give another --out.")
            warn(f"{folder}: this file system has no locks, so nothing stops two runs from writing here at once.")
        yield


def _has_locks(folder: Path) -> bool:
    """Nobody else can hold a new file, so if that cannot be locked, nothing here can."""
    trial = folder / f".{secrets.token_hex(4)}.lock"
    trial.touch()
    with ExitStack() as briefly:
        was_locked = _lock(trial, briefly)
    remove(trial)
    return was_locked


def _lock(path: Path, held: ExitStack) -> bool:
    from filelock import FileLock

    try:
        held.enter_context(FileLock(path).acquire(blocking=False))
    except (OSError, NotImplementedError) as error:
        if isinstance(error, PermissionError) or is_full_disk(error):
            raise
        return False
    return True
