"""The names that people give to columns."""

import re
from collections.abc import Collection, Set

MAX_HEADING_CHARACTERS = 200  # the rest of a longer heading is not looked at
MAX_RANK_DIGITS = 2  # a longer number is a year or a code

WEIGHTS = {
    "weight", "w", "value", "reward", "payoff", "profit", "score", "utility", "gain", "benefit", "revenue",
    "fare", "pay", "worth", "wt",
}  # fmt: skip
PROBS = {
    "prob", "probability", "p", "pr", "proba", "chance", "likelihood", "success", "successrate",
    "acceptance", "acceptancerate", "acceptrate", "psuccess", "paccept",
}  # fmt: skip
# Headings of two id columns over one set of vertices.
FIRST_ENDS = {"u", "source", "src", "from", "tail", "i"}
SECOND_ENDS = {"v", "target", "dst", "dest", "destination", "to", "head", "j"}
# Headings of id columns. Two different ones mean two sides.
ROLES = {
    "left", "right", "worker", "task", "job", "driver", "rider", "passenger", "request", "ride", "courier",
    "order", "man", "woman", "men", "women", "male", "female", "buyer", "seller", "user", "item", "ad",
    "customer", "product", "candidate", "applicant", "position", "employer", "student", "school", "project",
    "mentor", "mentee", "reviewer", "paper", "volunteer", "shift", "agent",
}  # fmt: skip
# Weaker signs. They count only where no heading has a stronger one, and only above numbers.
WEIGHT_HINTS = (WEIGHTS - {"w", "wt"}) | {
    "affinity", "similarity", "compatibility", "suitability", "fit", "rating", "quality",
}  # fmt: skip
SUCCESSES = {
    "success", "successful", "succeed", "succeeds", "accept", "accepts", "accepted", "accepting", "acceptance",
    "show", "shows", "attendance", "response", "reliability", "yes",
}  # fmt: skip
FAILURE = re.compile(
    r"fail|reject|cancel|declin|refus|noshow|drop|withdraw|churn|attrition|absen|unsuccess|unavail|incompatib|"
    r"denial|denied|miss(ed|es|ing)?$|risk$|ghost|flak"
)
NEGATIONS = {"no", "not", "non", "never", "without"}
# Words that may stand beside a success or a failure in the name of its chance: "risk of a drop-out".
RATES = {
    "p", "pr", "prob", "probability", "chance", "likelihood", "rate", "risk", "percent", "pct", "of", "a", "out",
    "off", "up",
}  # fmt: skip
# Words that make a first row a header, though they do not tell how many sets of ids there are.
PEOPLE = {
    "tutor", "tutee", "pupil", "teacher", "host", "guest", "donor", "recipient", "patient", "doctor", "nurse",
    "hospital", "client", "carer", "coach", "player", "team", "member", "employee", "staff", "supervisor", "advisor",
    "topic", "course", "company", "vendor", "supplier", "crew", "site", "partner", "email", "origin",
}  # fmt: skip
CHOICES = {
    "choice", "choices", "preference", "preferences", "pref", "rank", "ranked", "option", "pick", "wish", "priority",
    "wahl", "choix",
}  # fmt: skip
# Words for ranks, from the surest on. Each set holds the one before it.
ASKS_FOR_RANKS = {"rank", "ranking"}  # in a form's question, where they make 1 the best
RANK_NAMES = ASKS_FOR_RANKS | {"priority"}  # as a whole heading, which is then none of ids
RANK_SIGNS = RANK_NAMES | {"choice"}  # in a heading of weights, where they raise a doubt
RANK_HINTS = RANK_SIGNS | {"ranks", "ranked", "preference", "pref"}  # in a heading that has no other role
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
TOTAL = re.compile(
    r"\W*(grand |sub|overall )?(totals?|sum|average|mean|summe|gesamt|totale|totaal|somme|suma)\b\W*(\d+\W*)?", re.I
)
VERTEX_IDS = {"id", "vertex", "node", "name", "label", "person"}
SIDES = {"side", "role", "type", "bipartite"}
YES = {"yes", "y", "1", "true", "matched", "match", "success", "accepted", "wahr", "vrai", "verdadero"}
NO = {"no", "n", "0", "false", "failed", "fail", "failure", "rejected", "declined", "falsch", "faux", "falso"}
OUTCOMES = {"outcome", "result", "matched", "success", "exists", "active", "accepted"}
# Words in the headings of columns that are no ids and no weights.
ASKS_WHY = {"why", "reason", "reasons", "explain", "motivation"}
REMARKS = ASKS_WHY | {"comment", "comments", "note", "notes", "remarks"}
CONFLICTS = {"conflict", "conflicts", "conflicted", "coi", "exclude", "excluded", "blocked", "veto", "unavailable"}
BIDS = {
    "bid", "bids", "preference", "interest", "interested", "willing", "willingness", "available", "availability",
    "eligible", "allowed", "qualified", "compatible", "feasible", "can",
}  # fmt: skip
PLACES = {"places", "seats", "slots", "spots", "openings", "vacancies", "quota"}
MINIMUM, MAXIMUM = {"min", "minimum", "least", "lower"}, {"max", "maximum", "most", "upper"}
# What else a heading may say of a limit, beside whose it is.
LIMIT_WORDS = PLACES | MAXIMUM | {"patience", "capacity", "size", "limit", "number", "of", "per", "open", "available"}
COSTS = {"cost", "costs", "penalty"}
COUNTED = ROLES | PEOPLE | {"people", "person", "participant", "group", "class", "matche", "enrollment", "bound"}

# Answers in cells, in lower case.
SAYS_YES = re.compile(r"yes|y|true|ok|okay|available|ja|oui|s[ií]|sim|wahr|vrai|verdadero|[✓✔✅☑]\W?")
SAYS_NO = re.compile(r"no|n|false|nein|non|não|nee|falsch|faux|falso|[✗✘❌]\W?")
RULES_OUT = re.compile(
    r"conflict(s|ed)?( of interest)?|coi|veto(ed)?|never|disapproved?|excluded|blocked|busy|cannot|can[^\w\s]?t"
    r"|(not |un|in)(willing|available|able|interested|eligible|allowed|possible|qualified|compatible|feasible)"
)
NO_CHOICE = re.compile(
    r"no (\w+ )?(preferences?|pref|choice|opinion)|any|either|(i )?do(n.?t| not) (care|mind)|not applicable|undecided"
)
NEGATED_QUESTION = re.compile(
    r"(?i)\b(you|would|can|could|do) (\w+ )?not\b|\bnot (free|avail|possible)|\bcan[^\w\s]?t\b"
)
RANK = re.compile(rf"(choice |rank )?(\d\d?|{'|'.join(ORDINALS)})(st|nd|rd|th)?( choice| preference)?")


def words(heading: str) -> list[str]:
    """Split a heading into lower-case words. `Worker_ID`, `workerId` and `Worker id (text)` all give worker, id."""
    heading = re.sub(r"[(\[][^(\[]*[)\]]", " ", heading[:MAX_HEADING_CHARACTERS])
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
    has_other_role = hints_prob(heading) or mentions_overbooking(heading) or "id" in words(heading)
    return not WEIGHT_HINTS.isdisjoint(words(heading)) and not has_other_role


def hints_prob(heading: str) -> bool:
    """Whether a heading suggests a chance without saying so, like "cancellation rate", "no-show" or "P(accept)"."""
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
    """The rank that a heading names, or None: 2 for "2nd choice", "Preference #2" or "What is your second choice?"."""
    parts = _all_words(heading)
    if CHOICES.isdisjoint(parts):
        return None
    numbers, beside_choice = [], []
    for position, word in enumerate(parts):
        if word in ORDINALS:
            number = ORDINALS.index(word) + 1
        elif word.isdecimal() and len(word) <= MAX_RANK_DIGITS:
            number = int(word)
        else:
            continue
        numbers.append(number)
        neighbours = parts[max(position - 1, 0) : position + 3]  # two words after it, as in 2, nd, choice
        if not CHOICES.isdisjoint(neighbours):
            beside_choice.append(number)
    # The last one counts: a form repeats its question, with any numbers in it, before the part that differs.
    candidates = beside_choice or numbers
    return candidates[-1] if candidates else None


def rank_in(word: str) -> int | None:
    """The rank that a whole cell gives, or None: 2 for "2", "2nd" or "second choice"."""
    found = RANK.fullmatch(word)
    if not found:
        return None
    return ORDINALS.index(found[2]) + 1 if found[2] in ORDINALS else int(found[2])


def says_no(word: str) -> bool:
    return bool(SAYS_NO.fullmatch(word) or RULES_OUT.fullmatch(word))


def says_yes(word: str) -> bool:
    """Whether a cell is a yes or a mark."""
    return word in ("1", "x") or bool(SAYS_YES.fullmatch(word))


def is_answer(word: str) -> bool:
    """Whether a cell is a usual answer to a question about a pair, other than a number."""
    is_rank = not word.isdecimal() and rank_in(word)
    return bool(word in ("x", "maybe") or is_rank or SAYS_YES.fullmatch(word) or says_no(word))


def mentions(heading: str, names: Set[str]) -> bool:
    return not names.isdisjoint(_all_words(heading))


def may_name_people(heading: str) -> bool:
    return (REMARKS | {"timestamp", "time", "date", "submitted"}).isdisjoint(words(heading))


def asks_for_conflicts(title: str) -> bool:
    """Whether a title or a question says that a mark rules a pair out, as in "When can you not work?"."""
    names = CONFLICTS | {"cannot", "unavailability", "busy", "absent", "absences"}
    return bool(NEGATED_QUESTION.search(title)) or mentions(title, names)


def names_outcomes(heading: str) -> bool:
    return mentions(heading, OUTCOMES | SUCCESSES | {"match", "hired", "showed"}) or hints_prob(heading)


def _all_words(heading: str) -> list[str]:
    """The words at the end of a heading. Unlike `words`, it keeps those in brackets."""
    return words(re.sub(r"[][()]", " ", heading[-MAX_HEADING_CHARACTERS:]))


def is_patience(heading: str) -> bool:
    return "patience" in key(heading)


def is_capacity(heading: str) -> bool:
    return "capacity" in key(heading)


def mentions_overbooking(heading: str) -> bool:
    return "overbook" in key(heading)


def is_overbooking_cost(heading: str, sides: Collection[str] = ()) -> bool:
    """Whether a heading names that cost, like "overbooking_u" and unlike "Allow overbooking" or "Overbooking %"."""
    owners = {"", "u", "v", "1", "2", *map(key, sides)}
    whole = "".join(_all_words(heading))  # with what stands in brackets, as in "Overbooking (y/n)"
    is_bare = "overbooking" in whole and whole.replace("overbooking", "") in owners and "?" not in heading
    return mentions_overbooking(heading) and (is_bare or mentions(heading, COSTS)) and not says_percent(heading)


def owner_of_limit(heading: str) -> str:
    """What a heading says beside its limit: "project" for "Max project size", and nothing for "Number of seats"."""
    costs = COSTS | {"overbooking", "overbook"} if mentions_overbooking(heading) else set()
    return key(" ".join(word for word in words(heading) if word not in LIMIT_WORDS | MINIMUM | costs))


def is_minimum(heading: str, sides: Collection[str] = ()) -> bool:
    """Whether a heading names the fewest matches, like "Min size" and unlike "Min GPA"."""
    return not MINIMUM.isdisjoint(words(heading)) and _counts_matches(heading, sides)


def may_be_capacity(heading: str, sides: Collection[str] = ()) -> bool:
    """Whether a heading names a capacity, perhaps by other words, such as "project places" or "Max size"."""
    parts = set(words(heading))
    names_places = key(heading).endswith(tuple(PLACES)) or (
        parts & (PLACES | MAXIMUM) and _counts_matches(heading, sides)
    )
    return (
        bool(is_capacity(heading) or names_places) and parts.isdisjoint(MINIMUM) and not mentions_overbooking(heading)
    )


def _counts_matches(heading: str, sides: Collection[str]) -> bool:
    owner, is_vague = owner_of_limit(heading), key(heading) in ("lower", "upper", "least", "most")
    return not (is_vague or is_patience(heading)) and (
        not owner or owner.removesuffix("s") in COUNTED or owner in map(key, sides)
    )


def says_percent(heading: str) -> bool:
    return "%" in heading or bool(re.search(r"percent|pct", heading, re.IGNORECASE))


def is_known(heading: str) -> bool:
    names = (FIRST_ENDS, SECOND_ENDS, ROLES, VERTEX_IDS, SIDES, OUTCOMES)
    is_named = any(key(heading) in group for group in names)
    return is_named or is_weight(heading) or is_prob(heading) or is_patience(heading) or is_overbooking_cost(heading)


def are_twins(first: str, second: str) -> bool:
    """Whether two headings name two columns over one set, like node1 and node2, or pair A and pair B."""
    first, second = key(first), key(second)
    return first[:-1] == second[:-1] and first[-1:] + second[-1:] in ("12", "01", "ab", "uv", "ij")


def kind_of_ids(first_heading: str, second_heading: str) -> str | None:
    """The kind is "shared" for headings such as source and target, and "separate" for worker and task."""
    first, second = key(first_heading), key(second_heading)
    if (first in FIRST_ENDS and second in SECOND_ENDS) or are_twins(first, second):
        return "shared"
    return "separate" if first != second and {first, second} <= ROLES else None


def is_heading(cell: str) -> bool:
    """Whether a cell in a table's first row is more likely a heading than an id."""
    stem = re.sub(r"[\W_]*(\b|_|(?<=[a-z]))[12AB]$|[\W_][ab]$", "", cell.strip())  # node1 and node_a give node
    return key(cell) in PEOPLE or (len(key(cell)) > 1 and is_known(cell)) or key(stem) in VERTEX_IDS
