"""Writing a file whole or not at all."""

import os
import secrets
from pathlib import Path

from gpuflow.model.errors import InputError


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: it is a folder, or its folder is read-only")


def write_file(path: Path, content: str | bytes, *, durable: bool = False) -> None:
    """A failure leaves any earlier file as it was. If `durable`, so does a loss of power."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
