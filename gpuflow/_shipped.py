"""Where the CUDA sources and experiment configs are: inside an installed package, or beside a checkout's."""

from pathlib import Path


def shipped(folder: str) -> Path:
    package = Path(__file__).parent
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
