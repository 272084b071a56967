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
VERTEX_IDS = {"id", "vertex", "node", "name", "label", "person"}
SIDES = {"side", "role", "type", "bipartite"}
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


def is_weight(heading: str) -> bool:
    return key(heading) in WEIGHTS or "weight" in words(heading)


def is_prob(heading: str) -> bool:
    return key(heading) in PROBS or not {"prob", "probability", "chance", "likelihood"}.isdisjoint(words(heading))


def is_patience(heading: str) -> bool:
    return "patience" in key(heading)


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
