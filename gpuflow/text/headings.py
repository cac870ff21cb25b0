"""What a heading or label says, in the languages of words.toml."""

import re
import tomllib
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}  # in seconds
PER_JOB = ("due_dates", "release_dates", "weights", "earliness_weights")  # keywords of `Instance`
LONG_UNITS = {"days", "weeks"}  # whose length depends on the working hours

_BRACKETED = re.compile(r"\s*[(\[（]\s*(?:in |en )?([^()\[\]（）/]*?)\s*(?:(?:/| per )[^()\[\]（）]*)?[)\]）]")
_LAST_WORD = re.compile(r"(?:[\s_/,-]+(in |en |em )?|(?<=[a-z0-9])(?=[A-Z]))([^\W\d_]+)\.?$")
# Headings that hold a word for a date or weight, and more that may change its sense.
_NEARLY_A_ROLE = re.compile(
    r"(due|deadline|release|weight|priority)(date|time|in|by|at|day|hour|level|factor|class)\w*"
    r"|\w+(duedate|deadline|releasedate|priority)|customer\w+"
)
_BETWEEN_MACHINES = re.compile(r"\s*[,;|/]\s*|\s+or\s+")


class Stated(NamedTuple):
    """The unit in a heading."""

    unit: str
    rest: str  # of the heading
    is_sure: bool  # "Press (s)" and "Night day" may be names


def plain(heading: object) -> str:
    """A heading in lower case, without accents, punctuation, spaces or a bracketed unit."""
    text = unicodedata.normalize("NFKD", str(heading)).casefold()
    if not text.startswith("="):  # the brackets of =SUM(A1) hold no unit
        text = re.sub(r"[(\[].*?[)\]]", "", text)
    return "".join(filter(str.isalnum, text))


def words_in(heading: object) -> list[str]:
    """Each word as `plain` gives it. A capital within a word, as in dueDate, starts another."""
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", "", str(heading)))
    return [word for word in map(plain, re.split(r"[\s_/\\.,:=-]+", spaced)) if word]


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


def unit_stated_in(heading: str) -> Stated | None:
    """As in "Saw (min)", "Saw in hours" and "saw_h"."""

    def unit_of(word: str) -> str | None:
        return None if is_capital_label(word) and not heading.isupper() else unit_named(word)

    for found in _BRACKETED.finditer(heading):
        if unit := unit_of(found[1]):
            rest = heading[: found.start()] + heading[found.end() :]
            return Stated(unit, rest, len(found[1]) > 1 or found[1] == "h" or not found[1].isascii())
    if (last := _LAST_WORD.search(heading)) and last.start() and (unit := unit_of(last[2])):
        return Stated(unit, heading[: last.start()], bool(last[1]))
    return None


def unit_of_dates(heading: str) -> str | None:
    if stated := unit_stated_in(heading):
        return stated.unit
    text = plain(heading)  # as "duehours"
    endings = ((unit, word) for unit in UNITS for word in words_for(unit, language="english") if len(word) > 2)
    return next((unit for unit, word in endings if text.endswith(word) and role_of(text.removesuffix(word))), None)


def has_other_unit(heading: str) -> bool:
    """One that is not of time."""
    bracketed = (found[1] for found in _BRACKETED.finditer(heading) if not is_capital_label(found[1]))
    return bool(re.search(r"[(\[]\s*[%$€£¥°]|[^\W\d] ?[%€]$|^% ", heading)) or any(
        means(word, "other_unit") for word in bracketed
    )


def count_in(heading: str) -> tuple[int, bool]:
    """Of machines, and whether it is sure: "Weld (2 machines)" is, and "Paint x3" may mean three coats."""
    for bracket, count, word in re.findall(r"(?:([(\[（])|(?<=[\s,]))\s*([1-9]\d?) ?([^\W\d_]+)", heading):
        if means(word, "machine_count") or (bracket and len(word) > 2 and means(word, "machine")):
            return int(count), True
        if bracket and not means(word, "repeats", "other_unit", *UNITS) and word not in ("st", "nd", "rd", "th"):
            return int(count), False
    multiplied = re.search(r"(?<=[\s(\[])[x×] ?(\d\d?)[)\]]?$|(?:^|[(\[])(\d\d?) ?[x×](?=[)\]]| \D)", heading)
    return int(multiplied[1] or multiplied[2]) if multiplied else 1, False


def why_no_weight(heading: str) -> str | None:
    """Why a heading such as "Weight (kg)" or "Priority (1 = highest)" may not mean what a weight does."""
    if has_other_unit(heading):
        return "its unit shows a measure, and a weight is how much a job's lateness counts"
    remark = " ".join(re.findall(r"[(\[](.*?)[)\]]", heading))
    one = re.search(r"(?<![\d-])\b[01]\s*(?:[=:-]|is\b)?\s*(?!to\b)([^\W\d_]+)", remark)
    if not means(one[1], "low") if one else has_word(remark, "rank") and not re.search(r"\d", remark):
        return "higher weights count for more, and its heading seems to say the opposite"
    return None


def why_no_machine(heading: str) -> str | None:
    """Why a column with this heading may hold no machine's times, whatever its numbers are."""
    if has_other_unit(heading):
        return "its unit is not one of time"
    stated = unit_stated_in(heading)
    name = stated.rest if stated else heading
    if is_machine(name) or means(name, "process") or name.startswith("="):
        return None
    suspects = words_for("doubtful", "not_time", "quantity", "total", "unmodelled", "setups")
    words = words_in(re.sub(r"\d", " ", name))
    if is_no_time(name) or any(
        word in suspects or (len(word) > 2 and role_of(word) not in (None, "job")) for word in words
    ):
        return "its heading does not sound like a machine"
    return None


def bears_on_plan(text: object) -> bool:
    """Whether it speaks of the plant, or of limits on the plan."""
    meanings = "machine_count", "factories", "buffers", "setups", "unmodelled", "lag", "wait", "transit"
    return has_word(text, *meanings) or "parallel" in plain(text)


def only_describes(text: str) -> bool:
    """As "Week: 12" and "best_makespan" do, and "Hours per week" does not."""
    sets_a_limit = bears_on_plan(text) or has_word(text, "due_dates", "release_dates", "hours")
    return has_word(text, "about") and not sets_a_limit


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


def is_least_wait(heading: object) -> bool:
    """As are "Lag" and "Min wait"."""
    return is_lag(heading) or (has_word(heading, "wait") and has_word(heading, "least"))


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


def is_named_as_machine(heading: str) -> bool:
    """As are "M1", "B", "Oven" and "Annealing"."""
    is_work = is_process(heading) or (plain(heading).endswith("ing") and not has_word(heading, "not_work"))
    return is_machine(heading) or is_work or (len(heading) == 1 and heading.isupper())


def is_no_time(heading: str) -> bool:
    return means(heading, "not_time") or bool(_NEARLY_A_ROLE.fullmatch(plain(heading)))


def unit_in(cell: Any) -> str | None:
    text = cell.strip("()[]") if isinstance(cell, str) else ""
    return None if is_capital_label(text) else unit_named(text.removeprefix("in "))


def names_columns(row: list[Any]) -> bool:
    return any(role_of(cell) or (len(plain(cell)) > 1 and is_machine(cell)) for cell in row)


def names_machines(corner: Any) -> bool:
    return means(corner, "machine") and plain(corner) != "m"


def names_axes(corner: Any) -> bool:
    """As "Job / Machine" does."""
    words = words_in(corner)
    has_both = len(words) == 2 and any(means(word, "job") for word in words)
    return has_both and bool(re.search(r"[/\\]", corner)) and any(means(word, "machine") for word in words)


def meaning_of(name: str) -> str | None:
    for meaning in ("jobs", "machines", "times", *PER_JOB):
        if means(name, f"{meaning}_key"):
            return meaning
    role = role_of(name) or role_of(name.lower().removeprefix("op")) or role_of(name.removesuffix("s"))
    return "times" if means(name, "time") else role if role in PER_JOB else None


def numbered_order(labels: list[str]) -> list[str] | None:
    """By their numbers, if they are alike but for those."""
    if len({re.sub(r"\d+(/\D*\d+)*", "0", label, count=1) for label in labels}) > 1 or number_in(labels[0]) is None:
        return None
    return sorted(labels, key=lambda label: number_in(label) or 0)


def number_in(label: str) -> int | None:
    return int(found[0]) if (found := re.search(r"\d{1,18}", label)) else None


def machines_listed_in(label: str) -> list[str]:
    """Without brackets, they must be alike but for their numbers: "Cut/Sand" is one machine."""
    bracketed = re.fullmatch(r"\[(.+)\]|\((.+)\)|\{(.+)\}", label)
    words = list(
        dict.fromkeys(word.strip(" '\"") for word in _BETWEEN_MACHINES.split(label[1:-1] if bracketed else label))
    )
    return numbered_order(words) or (sorted(words) if bracketed else [label])


def is_property(label: Any) -> bool:
    return len(str(label)) > 2 and role_of(label) not in (None, "job")


def names_work(label: Any) -> bool:
    return is_process(label) or bool((stated := unit_stated_in(str(label))) and stated.is_sure)
