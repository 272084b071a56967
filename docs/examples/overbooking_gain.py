"""What overbooking adds on `admissions`, and how close each bound comes. It takes about three minutes."""

import numpy as np

import baselines
from stochmatch_env import Instance, make_policy
from stochmatch_env.generators import numbered_instance

SCENARIO = "admissions:students=120,programmes=8,capacity=8"
INSTANCES, EPISODES = 20, 60
COST = 1.5  # times the heaviest weight
BOUNDS = {"LP": baselines.solve_lp, "star bound": baselines.star_bound, "round bound": baselines.round_bound}


def value(policy: str, instance: Instance) -> float:
    return float(baselines.steadied_returns(make_policy(policy), instance, EPISODES).mean())


def figures(plain: Instance) -> dict[str, float]:
    overbooked = plain.replace(overbooking=np.where(plain.side == 1, COST * plain.weight.max(), np.inf))
    without, learned = value("learned", plain), value("learned", overbooked)
    gains = {
        "gain of learned": learned / without - 1,
        "gain of rule-of-thumb": value("rule-of-thumb", overbooked) / without - 1,
        "greatest possible gain": baselines.round_bound(overbooked).value / without - 1,
    }
    return gains | {f"learned, of the {name}": learned / bound(overbooked).value for name, bound in BOUNDS.items()}


if __name__ == "__main__":
    for deadline in (1, 2, 3):
        instances = (numbered_instance(SCENARIO, 0, number) for number in range(1, INSTANCES + 1))
        rows = [figures(instance.replace(deadline=deadline)) for instance in instances]
        for name in rows[0]:
            column = [row[name] for row in rows]
            print(f"deadline {deadline}, {name}: {np.mean(column):.1%} ({min(column):.1%} to {max(column):.1%})")
