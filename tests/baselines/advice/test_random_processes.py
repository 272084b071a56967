"""Random processes with random events, against a plain reference that only counts."""

import itertools
import math
import random
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.advice import Process
from stochmatch_env import Instance
from tests import sheets

# Both sides use the same numbers, and some ids are spelled as a spreadsheet would not leave them.
STUDENTS, PROJECTS = ["1", "2", "03", "Zoë", "1-2", "6"], ["1", "2", "Tides"]
EVERYONE = [(0, name) for name in STUDENTS] + [(1, name) for name in PROJECTS]


def ends(pair):
    return list(enumerate(pair))


class World:
    """What has really happened, and today's table."""

    def __init__(self, rng, in_rounds):
        self.in_rounds, self.deadline = in_rounds, rng.choice([3, 5, None]) if in_rounds else None
        all_pairs = list(itertools.product(STUDENTS, PROJECTS))
        self.pairs = {pair: (rng.randint(1, 9), rng.choice([0.3, 0.6, 0.9])) for pair in rng.sample(all_pairs, 11)}
        self.listed = set(EVERYONE) - {(0, "6")}  # one applies late
        self.patience = {who: rng.choice([1, 2, 3, math.inf]) for who in EVERYONE}
        self.capacity = {who: 2 if in_rounds and who[0] else 1 for who in EVERYONE}
        self.offers, self.placed, self.withdrawn, self.rounds = {}, set(), set(), 0

    def table(self):
        return {pair: numbers for pair, numbers in self.pairs.items() if self.listed >= set(ends(pair))}

    def instance(self):
        listed, table = sorted(self.listed), self.table()
        return Instance(
            [[listed.index(who) for who in ends(pair)] for pair in table],
            [weight for weight, _ in table.values()],
            [prob for _, prob in table.values()],
            [self.patience[who] for who in listed],
            capacity=[self.capacity[who] for who in listed],
            deadline=self.deadline,
            labels=[name for _, name in listed],
            side=[side for side, _ in listed],
            side_names=("student", "project"),
        )

    def stands(self, pair):
        return self.withdrawn.isdisjoint(ends(pair))

    def matches(self):
        return set(filter(self.stands, self.placed | {pair for pair, said in self.offers.items() if said == "yes"}))

    def open(self):
        return set(filter(self.stands, {pair for pair, said in self.offers.items() if said == "open"} - self.placed))

    def places_left(self, who):
        taken = sum(who in ends(pair) for pair in self.matches() | self.open())
        return 0 if who in self.withdrawn else max(self.capacity[who] - taken, 0)

    def patience_left(self, who):
        return max(self.patience[who] - sum(who in ends(pair) for pair in self.offers), 0)

    def may_offer(self, pair):
        has_time = self.deadline is None or self.rounds < self.deadline
        is_untouched = pair in self.table() and pair not in self.offers and pair not in self.placed
        return has_time and is_untouched and all(self.places_left(w) and self.patience_left(w) for w in ends(pair))


class Coordinator:
    """Lets things happen in the world, and tells the log through Python or through the sheet."""

    def __init__(self, seed, log, in_rounds):
        self.rng, self.log = random.Random(seed), log
        self.world = World(self.rng, in_rounds)
        self.kept = None
        self.process().save()

    def process(self):
        """One object lives until the table changes, so that what it remembers is tested too."""
        instance = self.world.instance()
        if self.kept is None or self.kept.instance != instance or self.rng.random() < 0.2:
            self.kept = Process(instance, self.log, "greedy-expected", fallback=False)
        return self.kept

    def by_sheet(self):
        return self.rng.random() < 0.5

    def pick(self, choices):
        return self.rng.choice(sorted(choices)) if choices else None

    def advise(self):
        world, without_waiting = self.world, self.rng.random() < 0.3
        is_due = without_waiting or not world.in_rounds or not world.open()
        could_offer = any(map(world.may_offer, world.pairs))
        before = self.log.read_bytes()
        preview = self.process().next_step(without_waiting=without_waiting, preview=True)
        assert self.log.read_bytes() == before
        advice = self.process().next_step(without_waiting=without_waiting)
        assert (preview.new, preview.round) == (advice.new, advice.round)
        assert bool(advice.new) == (is_due and could_offer)
        sure_to_be_tried = world.open() | {(offer.u, offer.v) for offer in advice.new}
        assert advice.expected >= sum(math.prod(world.table().get(pair, [0])) for pair in sure_to_be_tried) - 1e-9
        for offer in advice.new:
            assert world.may_offer((offer.u, offer.v))
            world.offers[offer.u, offer.v] = "open"
            if not world.in_rounds:
                self.process().record(offer.u, offer.v, "open")
        world.rounds += bool(advice.new)
        assert advice.matched_weight == sum(world.table().get(pair, [0])[0] for pair in world.matches())
        assert advice.round == world.rounds or not world.in_rounds

    def answer(self):
        for pair in sorted(self.world.open()):
            if self.rng.random() < 0.8:
                self.say(pair, self.rng.choice(["yes", "no", "no", "expired"]))

    def late_yes(self):
        if pair := self.pick([pair for pair, said in self.world.offers.items() if said == "expired"]):
            self.say(pair, "yes")

    def say(self, pair, outcome):
        self.world.offers[pair] = outcome
        if self.by_sheet():
            sheets.type_outcome(self.log, *pair, outcome)
        else:
            self.process().record(*pair, outcome)

    def withdraw(self):
        world = self.world
        known = world.listed | {who for pair in {*world.offers, *world.placed} for who in ends(pair)}
        side, name = who = self.pick(known - world.withdrawn)
        # In rounds, a row that says 'withdrew' stands for an offer only if it has a round.
        rows = (row for row in sheets.records(self.log) if row.get("round") or not world.in_rounds)
        offers = {(row["student"], row["project"]) for row in rows} & set(world.offers)
        own_offer = self.pick([pair for pair in offers if side == 0 and pair[0] == name])
        world.withdrawn.add(who)
        if not self.by_sheet():
            self.process().withdraw(f"{['student', 'project'][side]}:{name}")
        elif own_offer and own_offer not in world.placed:
            world.offers[own_offer] = "withdrew"
            sheets.type_outcome(self.log, *own_offer, "withdrew")
        else:
            sheets.add_row(self.log, *(["", name] if side else [name, ""]), "withdrew")

    def place(self):
        world = self.world
        pairs = itertools.product(STUDENTS, PROJECTS)
        known = {pair for pair in pairs if world.stands(pair) and world.listed >= set(ends(pair))}
        if pair := self.pick(known - world.matches()):
            world.placed.add(pair)
            if self.by_sheet():
                sheets.add_row(self.log, *pair, "placed")
            else:
                self.process().record(*pair, "placed")

    def extra_offer(self):
        world = self.world
        if pair := self.pick(set(filter(world.stands, world.table())) - set(world.offers) - world.placed):
            world.offers[pair] = outcome = self.rng.choice(["yes", "no", "open"])
            world.rounds = max(world.rounds, 1)
            if self.by_sheet():
                sheets.add_row(self.log, *pair, outcome, self.rng.choice(["", world.rounds]))
            else:
                self.process().record(*pair, outcome, force=True)

    def slip_and_undo(self):
        world = self.world
        side, name = self.pick(world.listed - world.withdrawn) or (None, None)
        if name is None:
            return
        self.process().withdraw(f"{['student', 'project'][side]} {name}")
        self.process().undo()
        if pair := self.pick(world.open() | {pair for pair, said in world.offers.items() if said == "expired"}):
            if self.by_sheet():
                sheets.type_outcome(self.log, *pair, "yes")
                self.kept = None  # an object undoes only what it found, or wrote itself
            else:
                self.process().record(*pair, "yes")
            self.process().undo()

    def edit_the_table(self):
        world, who = self.world, self.rng.choice(EVERYONE)
        match self.rng.randrange(6):
            case 0 if len(world.table()) > 7:
                world.listed.discard(who)
            case 1 if len(world.table()) > 4:
                del world.pairs[self.pick(world.pairs)]
            case 2:
                world.patience[who] = self.rng.randrange(4)
            case 3 if world.in_rounds and who != (1, "Tides"):
                world.capacity[who] = self.rng.randrange(4)
            case 4 if world.in_rounds:
                world.deadline = self.rng.choice([1, 2, 4, 8, None])
            case _:
                world.listed.add((0, "6"))
        world.listed.add((1, "Tides"))

    def sort_the_sheet(self):
        header, *rows = sheets.read_rows(self.log)
        self.rng.shuffle(rows)
        # The tests' own editor types into the first row of a pair, so that must be its offer.
        sheets.write_rows(self.log, [header, *sorted(rows, key=lambda row: row[2] == "placed")])

    def check(self):
        world, process = self.world, self.process()
        assert {(pair.u, pair.v) for pair in process.matches()} == world.matches()
        assert set(process.open_pairs()) == world.open()
        standings = {(int(each.side == "project"), each.id): each for each in process.status()}
        for who in world.listed:
            left = standings[who].places_left, standings[who].patience_left
            assert left == (world.places_left(who), world.patience_left(who)), who
        assert {who for who, each in standings.items() if each.status == "withdrawn"} == world.withdrawn
        rows = [(u, v, said or "open") for u, v, said, *_ in sheets.read_rows(self.log)[1:] if u and v]
        facts = [(*pair, said) for pair, said in world.offers.items()] + [(*pair, "placed") for pair in world.placed]
        assert sorted(rows) == sorted(facts)


def play(seed, name, in_rounds):
    with tempfile.TemporaryDirectory() as folder:
        user = Coordinator(seed, Path(folder) / name, in_rounds)
        usual = [user.advise, user.answer, user.edit_the_table]
        rare = [user.late_yes, user.withdraw, user.place, user.extra_offer, user.slip_and_undo, user.sort_the_sheet]
        for step in user.rng.choices(usual * 3 + rare, k=20):
            step()
            user.check()
        assert [path.name for path in Path(folder).iterdir()] == [name]


@pytest.mark.parametrize("in_rounds", [True, False])
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32))
def test_with_a_csv_log(seed, in_rounds):
    play(seed, "log.csv", in_rounds)


@pytest.mark.parametrize("in_rounds", [True, False])
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_with_a_workbook(seed, in_rounds):
    play(seed, "log.xlsx", in_rounds)
