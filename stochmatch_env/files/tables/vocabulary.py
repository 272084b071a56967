"""The names that people give to columns."""

import re

WEIGHTS = {
    "weight", "w", "value", "reward", "payoff", "profit", "score", "utility", "gain", "benefit", "revenue",
    "fare", "pay", "worth", "wt",
}  # fmt: skip
PROBS = {
    "prob", "probability", "p", "pr", "proba", "chance", "likelihood", "success", "successrate",
    "acceptance", "acceptancerate", "acceptrate", "psuccess", "paccept",
}  # fmt: skip
FIRST_ENDS = {"u", "source", "src", "from", "tail", "i"}
SECOND_ENDS = {"v", "target", "dst", "dest", "destination", "to", "head", "j"}
ROLES = {
    "left", "right", "worker", "task", "job", "driver", "rider", "passenger", "request", "ride", "courier",
    "order", "man", "woman", "men", "women", "male", "female", "buyer", "seller", "user", "item", "ad",
    "customer", "product", "candidate", "applicant", "position", "employer", "student", "school", "project",
    "mentor", "mentee", "reviewer", "paper", "volunteer", "shift", "agent",
}  # fmt: skip
# Weaker signs. They count only where no heading has a stronger one, and only above numbers.
WEIGHT_HINTS = WEIGHTS - {"w", "wt"} | {
    "affinity",
    "similarity",
    "compatibility",
    "suitability",
    "fit",
    "rating",
    "quality",
}
SUCCESSES = {
    "success", "successful", "succeed", "succeeds", "accept", "accepts", "accepted", "accepting", "acceptance",
    "show", "shows", "attendance", "response", "reliability", "yes",
}  # fmt: skip
FAILURE = re.compile(
    r"fail|reject|cancel|declin|refus|noshow|drop|withdraw|churn|attrition|absen|unsuccess|unavail|incompatib|"
    r"denial|denied|miss(ed|es|ing)?$|risk$|ghost|flak"
)
NEGATIONS = {"no", "not", "non", "never", "without"}
RATES = {
    "p",
    "pr",
    "prob",
    "probability",
    "chance",
    "likelihood",
    "rate",
    "risk",
    "percent",
    "pct",
    "of",
    "a",
    "out",
    "off",
    "up",
}
# Words that make a first row a header, though they do not tell how many sets of ids there are.
PEOPLE = {
    "tutor", "tutee", "pupil", "teacher", "host", "guest", "donor", "recipient", "patient", "doctor", "nurse",
    "hospital", "client", "carer", "coach", "player", "team", "member", "employee", "staff", "supervisor", "advisor",
    "topic", "course", "company", "vendor", "supplier", "crew", "site", "partner", "email", "origin",
}  # fmt: skip
CHOICES = {
    "choice",
    "choices",
    "preference",
    "preferences",
    "pref",
    "rank",
    "ranked",
    "option",
    "pick",
    "wish",
    "priority",
    "wahl",
    "choix",
}
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
TOTAL = re.compile(
    r"\W*(grand |sub|overall )?(totals?|sum|average|mean|summe|gesamt|totale|totaal|somme|suma)\b\W*(\d+\W*)?", re.I
)
VERTEX_IDS = {"id", "vertex", "node", "name", "label", "person"}
SIDES = {"side", "role", "type", "bipartite"}
YES = {"yes", "y", "1", "true", "matched", "match", "success", "accepted", "wahr", "vrai", "verdadero"}
NO = {"no", "n", "0", "false", "failed", "fail", "failure", "rejected", "declined", "falsch", "faux", "falso"}
OUTCOMES = {"outcome", "result", "matched", "success", "exists", "active", "accepted"}


def words(heading: str) -> list[str]:
    """`Worker_ID`, `workerId` and `Worker id (text)` all give worker, id."""
    heading = re.sub(r"[(\[][^(\[]*[)\]]", " ", heading[:200])
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+", heading.casefold())


def key(heading: str) -> str:
    """A heading without the words that say nothing about its role."""
    parts = words(heading)
    filler = ("id", "name", "edge", "percent", "pct", "in", "of")
    telling = [word for word in parts if word not in filler]
    if len(telling) > 1 and telling[-1] in ("node", "vertex"):
        telling.pop()
    return "".join(telling or parts)


def side_name(heading: str) -> str:
    return " ".join(word for word in words(heading) if word != "id")


def is_weight(heading: str) -> bool:
    return key(heading) in WEIGHTS or "weight" in words(heading)


def is_prob(heading: str) -> bool:
    return key(heading) in PROBS or not {"prob", "probability", "chance", "likelihood"}.isdisjoint(words(heading))


def hints_weight(heading: str) -> bool:
    return not WEIGHT_HINTS.isdisjoint(words(heading)) and not hints_prob(heading) and "id" not in words(heading)


def hints_prob(heading: str) -> bool:
    """Such as "cancellation rate", "no-show" or "P(accept)"."""
    parts = _all_words(heading)
    telling = [word for word in parts if word in SUCCESSES or FAILURE.match(word)]
    return bool(telling) and ("rate" in parts or set(parts) <= {*telling, *RATES, *NEGATIONS})


def names_failure(heading: str) -> bool | None:
    """Whether a heading speaks of the chance that a pair does not work out. None if it speaks of both."""
    parts = _all_words(heading)
    is_negated = not NEGATIONS.isdisjoint(parts)
    has_failure = any(FAILURE.match(word) for word in parts)
    if has_failure and is_negated and not SUCCESSES.isdisjoint(parts):
        return True  # "cancellation or no-show"
    if has_failure and not SUCCESSES.isdisjoint(parts):
        return True if re.search(r"fail\w* to", " ".join(parts)) else None
    return has_failure != is_negated


def rank_of(heading: str) -> int | None:
    """2 for "2nd choice", "Preference #2" or "What is your second choice?"."""
    parts = _all_words(heading)
    if CHOICES.isdisjoint(parts):
        return None
    numbered = [
        (place, int(word) if word.isdecimal() else ORDINALS.index(word) + 1)
        for place, word in enumerate(parts)
        if word in ORDINALS or (word.isdecimal() and len(word) < 3)
    ]
    # A form repeats its question, with any numbers in it, before the part that differs.
    beside = [rank for place, rank in numbered if not CHOICES.isdisjoint(parts[max(place - 1, 0) : place + 3])]
    return next(reversed(beside or [rank for _, rank in numbered]), None)


def _all_words(heading: str) -> list[str]:
    return words(re.sub(r"[][()]", " ", heading[-200:]))


def is_patience(heading: str) -> bool:
    return "patience" in key(heading)


def is_capacity(heading: str) -> bool:
    return "capacity" in key(heading)


def says_percent(heading: str) -> bool:
    return "%" in heading or bool(re.search(r"percent|pct", heading, re.IGNORECASE))


def is_known(heading: str) -> bool:
    names = (FIRST_ENDS, SECOND_ENDS, ROLES, VERTEX_IDS, SIDES, OUTCOMES)
    is_named = any(key(heading) in group for group in names)
    return is_named or is_weight(heading) or is_prob(heading) or is_patience(heading)


def are_twins(first: str, second: str) -> bool:
    """Such as node1 and node2, or pair A and pair B: two columns over one set."""
    first, second = key(first), key(second)
    return first[:-1] == second[:-1] and first[-1:] + second[-1:] in ("12", "01", "ab", "uv", "ij")


def is_heading(cell: str) -> bool:
    """Likelier a heading than an id, in a table's first row."""
    stem = re.sub(r"[\W_]*(\b|_|(?<=[a-z]))[12AB]$|[\W_][ab]$", "", cell.strip())
    return key(cell) in PEOPLE or (len(key(cell)) > 1 and is_known(cell)) or key(stem) in VERTEX_IDS
