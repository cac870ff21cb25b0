"""What a heading or label says, in the languages of words.toml."""

import re
import tomllib
import unicodedata
from functools import cache
from pathlib import Path

UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}  # in seconds


def plain(heading: object) -> str:
    """A heading in lower case, without accents, punctuation, spaces or a bracketed unit."""
    text = unicodedata.normalize("NFKD", str(heading)).casefold()
    if not text.startswith("="):  # the brackets of =SUM(A1) hold no unit
        text = re.sub(r"[(\[].*?[)\]]", "", text)
    return "".join(filter(str.isalnum, text))


def words_in(heading: object) -> list[str]:
    """Each word as `plain` gives it. A capital within a word, as in dueDate, starts another."""
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", "", str(heading)))
    return [word for word in map(plain, re.split(r"[\s_/\\.,:-]+", spaced)) if word]


@cache
def _languages() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))


@cache
def words_for(*meanings: str, language: str | None = None) -> frozenset[str]:
    sections = [section for name, section in _languages().items() if language in (None, name)]
    listed = (section.get(meaning, "") for section in sections for meaning in meanings)
    return frozenset(plain(word) for text in listed for word in text.split(",")) - {""}


def means(heading: object, *meanings: str) -> bool:
    return plain(heading) in words_for(*meanings)


def names_a(heading: object, meaning: str, language: str | None = None) -> bool:
    """Whether it is such a word, alone or with one for an id: "Order", "Order no.", "No. de pedido"."""
    text, known = plain(heading), words_for(meaning, language=language)
    stems = [text.removesuffix(word) for word in words_for("id_after", language=language)]
    stems += [text.removeprefix(word) for word in words_for("id_before", language=language)]
    return text in known or not known.isdisjoint(stems)


def unit_named(text: str) -> str | None:
    return next((unit for unit in UNITS if means(text, unit)), None)


def is_capital_label(word: str) -> bool:
    """A lone capital is a size or a name, as in "Press (M)" and "Line D", and no unit. H is for hours."""
    return len(word) == 1 and word.isupper() and word != "H"


def is_machine(label: object) -> bool:
    """As are "Machine", "M2", "Stage B" and "m1Time"."""
    words = words_in(label)
    if len(words) == 2 and len(words[1]) == 1 and len(words[0]) > 1 and words[0] in words_for("machine"):
        return True
    text = re.sub(r"\d", "", plain(label))
    stems = {text, text.removeprefix("p"), text.removeprefix("time"), text.removesuffix("time")}
    return not stems.isdisjoint(words_for("machine"))


def is_process(label: object) -> bool:
    return has_word(label, "process")


def is_lag(heading: object) -> bool:
    """As are "Lag", "lag2" and "Drying lag"."""
    return has_word(re.sub(r"\d", " ", str(heading)), "lag")


def is_greatest_wait(heading: object) -> bool:
    """As are "Max wait" and "Lag (max)"."""
    unbracketed = re.sub(r"[()\[\]\d]", " ", str(heading))
    return has_word(unbracketed, "lag", "wait") and has_word(unbracketed, "most")


def may_be_lag(heading: object) -> bool:
    text = plain(heading)
    has_stem = any(stem in text for stem in words_for("lag_stem"))
    return has_stem or is_lag(heading) or has_word(heading, "wait", "transit")


def has_word(heading: object, *meanings: str) -> bool:
    return not words_for(*meanings).isdisjoint([plain(heading), *words_in(heading)])


def is_rate(text: str) -> bool:
    """As are "Speed", "pieces_per_hour", "Press (pcs/h)" and "40/h". In "Saw/h" the h is the unit of a time."""
    words = [word.lower() for word in re.findall(r"/|[\d.]+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))]
    for at, (counted, between, unit) in enumerate(zip(["", *words], words, words[1:])):
        if not unit_named(unit):
            continue
        is_in_brackets = re.search(r"[(\[][^)\]]*/", text) and not means(counted, "time")
        is_amount = means(counted, "quantity", "amount_unit", "job") or (at == 1 and counted[:1].isdigit())
        if means(between, "per") or (between == "/" and (is_in_brackets or is_amount)):
            return True
    return has_word(text, "rate") and not has_word(text, "time", "process")


def is_numbered_job(label: object) -> bool:
    numbered = re.fullmatch(r"(\D+)\d+", plain(label))
    return bool(numbered and (numbered[1] == "j" or numbered[1] in words_for("job")))


def role_of(heading: object, language: str | None = None) -> str | None:
    """`job`, or the `Instance` keyword that a column with this heading fills, or None for a machine."""
    if str(heading).strip() in ("#", "№") or names_a(heading, "job", language):
        return "job"
    text = plain(heading)
    if text in words_for("earliness_weights", language=language):
        return "earliness_weights"
    if text.removeprefix("job") in words_for("weights", language=language):
        return "weights"
    dated = (role for role in ("due_dates", "release_dates") if _date_pattern(role, language).fullmatch(text))
    return next(dated, None)


@cache
def _date_pattern(role: str, language: str | None) -> re.Pattern[str]:
    names, after, units = ("|".join(words_for(*each, language=language)) for each in ([role], ["date_after"], UNITS))
    return re.compile(f"(job)?({names})({after})?(in|en)?({units})?")
