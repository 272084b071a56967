import json

import numpy as np
import pytest

from baselines.contention import AnyOrderScheme, attenuation
from baselines.contention.arrival_rates import Coins
from baselines.policies import rounded, vertex_arrival
from baselines.verification import claims
from stochmatch_env.runtime.draws import uniform_table


class IndependentRounder:
    def __init__(self, edges, y):
        self.y = y

    def draw(self, keys):
        return uniform_table(keys, len(self.y)) < self.y


def no_attenuation(self, y, prob, patience):
    return Coins(np.ones(len(y)), np.zeros(len(y)))


def test_every_claim_holds(cli):
    result = cli("verify")
    assert result.code == 0
    assert f"{len(claims.CLAIMS)} of {len(claims.CLAIMS)} claims hold" in result.out


@pytest.mark.parametrize(
    ("module", "name", "sabotage", "cases"),
    [
        (attenuation, "exponential", lambda z, alpha=0: np.ones_like(z), {"heavy-double-star"}),
        (attenuation, "star", np.ones_like, {"heavy-star"}),
        (vertex_arrival.Derakhshan, "coins", no_attenuation, {"heavy-busy-star", "the worst of a search"}),
        (vertex_arrival.Gamlath, "coins", no_attenuation, {"the worst of a search"}),
        (AnyOrderScheme, "_chance_at", lambda *_: 0.337, {"heavy-path", "two-triangles"}),
        (rounded, "Rounder", IndependentRounder, {"closing-example", "unit-patience-clique"}),
    ],
)
def test_it_fails_when_the_code_is_broken(cli, monkeypatch, module, name, sabotage, cases):
    monkeypatch.setattr(module, name, sabotage)
    monkeypatch.setattr(claims, "CLAIMS", [claim for claim in claims.CLAIMS if claim.case in cases])
    result = cli("verify", "--json")
    assert result.code == 1
    assert {check["case"] for check in json.loads(result.out)["checks"] if not check["holds"]} == cases
