"""Telling text that only describes a file from text that holds data."""

import re

_BREAKS = re.compile(r"""[\s;|=()\[\]{}"']+|(?<!\d):|:(?!\d\d\b)""")
_NUMBERS = re.compile(r"[+-]?\d+(?:[.,/-]\d+)*[.,]?")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?[.,]?|\d\d?[-/.]\d\d?[-/.]\d{4}[.,]?")
_NAMED_NUMBER = re.compile(r"[^\W\d]\w*\s*[:=]\s*[\[(]?\s*[+-]?\d+(?:[.,]\d+)?(?![\w/:.-])")


def numbers_in(text: str) -> int:
    """Those that stand alone: not the 1 of M1, and no date."""
    words = (word for word in _words(text) if _NUMBERS.fullmatch(word) and not _DATE.fullmatch(word))
    return sum(1 + word.rstrip(",").count(",") for word in words)


def reads_as_data(text: str) -> bool:
    """As "4 7", "Door 4 7" and "buffer: 2" do, and "Week 12" does not."""
    numbers, words = numbers_in(text), sum(any(map(str.isalpha, word)) for word in _words(text))
    return numbers > words or bool(_NAMED_NUMBER.search(text))


def shortened(text: str, most: int = 40) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 3] + "..."


def _words(text: str) -> list[str]:
    return _BREAKS.split(re.sub(r"(?<!\d),|,(?!\d)", " ", text[:10_000]))
