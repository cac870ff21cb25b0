"""Writing a file whole or not at all. A symbolic link stands for the file that it leads to."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gpuflow.model.errors import InputError
from gpuflow.runtime.stopwatch import stopwatch


def real_path(path: Path) -> Path:
    """Unlike `Path.resolve`, it raises nothing for a circle of links."""
    return Path(os.path.realpath(path))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Words a failure of the system, such as a full disk, in making this file or a temporary one for it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None


def check_destination(path: Path, suffixes: Sequence[str]) -> str:
    """The suffix of a file that can be written. Call it before the work whose result goes there."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}, which picks the format")
    check_writable(path)
    return suffix


def check_writable(path: Path) -> None:
    with writing(path):
        target = real_path(path)
        if not target.parent.is_dir():
            folder = target.parent if path.is_symlink() else path.parent
            raise InputError(f"{path}: the folder {folder} does not exist")
        is_there = os.path.lexists(target)
        if is_there and not target.is_file():
            raise InputError(f"{path} cannot be written: it is {'a folder' if target.is_dir() else 'no plain file'}")
        if is_there and not os.access(target, os.W_OK):
            raise InputError(f"{path} cannot be written: it is read-only")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"{path} cannot be written: its folder is read-only")


def as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_file(path: Path, content: str | bytes, *, durable: bool = False) -> None:
    """A failure leaves any earlier file as it was. If `durable`, so does a loss of power."""
    check_writable(path)
    target = real_path(path)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with writing(path):
            replaces = target.exists()
            draft.touch(0o600 if replaces else 0o666, exist_ok=False)
            with draft.open("wb") as file:
                if replaces:
                    _copy_permissions(target, draft)
                file.write(as_bytes(content))
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(target)
    finally:
        if os.path.exists(draft):
            draft.unlink()


def _copy_permissions(earlier: Path, draft: Path) -> None:
    """The group, the mode with any access list, and the owner, each as far as the system lets this user set it."""
    status = earlier.stat()
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(draft, -1, status.st_gid)
    with suppress(OSError):
        shutil.copystat(earlier, draft)
    with suppress(OSError, AttributeError):
        os.chown(draft, status.st_uid, -1)


@contextmanager
def sole_writer(lock_file: Path, refusal: str) -> Iterator[None]:
    """Refuses at once if another has the lock. A lock ends with its process, however that ends."""
    with stopwatch.running():
        import filelock

    lock = filelock.FileLock(lock_file)
    with writing(lock_file):
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()
