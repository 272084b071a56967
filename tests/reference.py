"""The problem in plain Python, written apart from the product, to test it against."""

import functools
import itertools
import math

import numpy as np


class PlainGame:
    def __init__(self, instance, active):
        self.instance, self.active = instance, active
        self.edges = [tuple(edge) for edge in instance.edges.tolist()]
        self.history = []

    def matched(self):
        return {vertex for edge in self.history if self.active[edge] for vertex in self.edges[edge]}

    def probes_left(self, vertex):
        if vertex in self.matched():
            return 0
        return self.instance.patience[vertex] - sum(vertex in self.edges[edge] for edge in self.history)

    def free(self):
        untried = (edge for edge in range(len(self.edges)) if edge not in self.history)
        return [edge for edge in untried if all(self.probes_left(end) > 0 for end in self.edges[edge])]

    def probe(self, edge):
        assert edge in self.free()
        self.history.append(edge)
        return self.instance.weight[edge] * self.active[edge]


def brute_force(instance):
    """Returns `q(free edges, patience left, edge)`, and the optimum."""
    edges = instance.edges.tolist()

    @functools.cache
    def value(free, left):
        playable = [edge for edge in free if all(left[end] > 0 for end in edges[edge])]
        return max((q(free, left, edge) for edge in playable), default=0.0)

    def q(free, left, edge):
        matched = tuple(0 if vertex in edges[edge] else probes for vertex, probes in enumerate(left))
        failed = tuple(probes - (vertex in edges[edge]) for vertex, probes in enumerate(left))
        prob, rest = instance.prob[edge], free - {edge}
        return prob * (instance.weight[edge] + value(rest, matched)) + (1 - prob) * value(rest, failed)

    return q, value(frozenset(range(len(edges))), tuple(instance.patience))


def outcomes(prob):
    """Every set of existing edges, with its probability."""
    for active in itertools.product([False, True], repeat=len(prob)):
        yield active, math.prod(p if exists else 1 - p for p, exists in zip(prob, active, strict=True))


def best_matching(weighted_edges):
    if not weighted_edges:
        return 0.0
    (u, v, weight), *rest = weighted_edges
    apart = [edge for edge in rest if not {u, v} & {edge[0], edge[1]}]
    return max(best_matching(rest), weight + best_matching(apart))


def subsets(items):
    return (part for size in range(len(items) + 1) for part in itertools.combinations(items, size))


def load(instance, edges):
    return np.bincount(instance.edges[list(edges)].ravel(), minlength=instance.num_vertices)


def plain_slots(instance, probed, matched):
    places = np.where(np.isfinite(instance.overbooking), math.inf, instance.capacity - load(instance, matched))
    return np.minimum(instance.patience - load(instance, probed), places)


def net_weight(instance, matched):
    """What these matches are worth, less the cost of those past a capacity."""
    excess = load(instance, matched) - instance.capacity
    return instance.weight[list(matched)].sum() - excess[excess > 0] @ instance.overbooking[excess > 0]


def mean_net_weight(instance, offers):
    """What one round earns from the start, over all its outcomes."""
    offers = np.array(offers, int)
    ways = outcomes(instance.prob[offers])
    return sum(chance * net_weight(instance, offers[np.array(active, bool)]) for active, chance in ways)


def brute_force_in_rounds(instance):
    @functools.cache
    def value(probed, matched, rounds):
        slots = plain_slots(instance, probed, matched)
        best = 0.0
        for sent in subsets([edge for edge in range(instance.num_edges) if edge not in probed]) if rounds else ():
            if sent and (load(instance, sent) <= slots).all():
                total = 0.0
                for exist in subsets(sent):
                    chance = math.prod(instance.prob[e] if e in exist else 1 - instance.prob[e] for e in sent)
                    later = value(probed | set(sent), matched | set(exist), rounds - 1)
                    total += chance * (
                        net_weight(instance, matched | set(exist)) - net_weight(instance, matched) + later
                    )
                best = max(best, total)
        return best

    return value(frozenset(), frozenset(), instance.deadline or instance.num_edges)
