"""The usual names of a table's columns that hold something other than processing times."""

import re
import unicodedata

UNITS = r"(in)?(s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?)?"
_NAMES = {
    "job": r"(jobs?|orders?|tasks?|products?|items?|parts?|batch|lot|sku|workorder|auftrag|zadanie|tache"
    r"|trabajo|tarefa)(id|name|no|nr|number|index|label|code)?|id|name|no|nr",
    "due_dates": rf"(job)?(due|duedates?|duetimes?|dueby|deadlines?|dd|dj|deliverydate|liefertermin){UNITS}",
    "earliness_weights": r"earl(y|iness)(weights?|penalty|cost)",
    "weights": r"(job)?(weights?|wj|priority|importance|gewicht)|(tardiness|lateness)(weights?|penalty|cost)",
    "release_dates": rf"(job)?(releases?|released|ready|arrival|available|earlieststart|rj)"
    rf"(dates?|times?|from|at)?{UNITS}",
}


def plain(heading: object) -> str:
    """A heading in lower case, without accents, punctuation, spaces or a bracketed unit."""
    text = unicodedata.normalize("NFKD", str(heading)).casefold()
    if not text.startswith("="):  # the brackets of =SUM(A1) hold no unit
        text = re.sub(r"[(\[].*?[)\]]", "", text)
    return "".join(filter(str.isalnum, text))


def role_of(heading: object) -> str | None:
    """`job`, or the `Instance` keyword that a column with this heading fills, or None for a machine."""
    if str(heading).strip() == "#":
        return "job"
    text = plain(heading)
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, text)), None)
