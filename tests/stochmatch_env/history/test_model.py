"""The model, on outcomes that are drawn from a known truth."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit

from stochmatch_env import StochMatchError
from stochmatch_env.history import HistoryModel
from stochmatch_env.history.calibration import is_far_from_promised
from stochmatch_env.history.design import MISSING, Attribute, build_design
from stochmatch_env.history.fit import fit, predict, prior
from tests.support import rate_tolerance

SIDES = ["worker", "task"]


def market(past, today=2000, people=200, spreads=(1.2, 0.6), base=-0.5, seed=0):
    """The ends of past and present pairs, their true logits, and a generator for more."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(people, size=(past + today, 2))
    effects = stats.zscore(rng.normal(size=(2, people)), axis=1) * np.array(spreads)[:, np.newaxis]
    return ends, base + effects[0, ends[:, 0]] + effects[1, ends[:, 1]], rng


def fitted(ends, logit, past, rng, attributes=(), sides=SIDES):
    return HistoryModel(ends, rng.random(past) < expit(logit[:past]), sides, attributes)


def test_the_spreads_and_the_probabilities_are_recovered():
    ends, logit, rng = market(20_000)
    model = fitted(ends, logit, 20_000, rng)
    # An effect has a standard error of about 0.23 here, so that of a spread over 200 people is under 0.02.
    assert model._posterior.spread[1:] == pytest.approx([1.2, 0.6], abs=0.08)
    assert np.abs(model.prob - expit(logit[20_000:])).mean() < 0.06
    assert model.is_better


def test_with_few_outcomes_a_person_the_probabilities_are_calibrated():
    ends, logit, rng = market(6000, today=20_000, people=2000)
    model, truth = fitted(ends, logit, 6000, rng), expit(logit[6000:])
    for group in np.array_split(np.argsort(model.prob), 4):
        assert model.prob[group].mean() == pytest.approx(truth[group].mean(), abs=rate_tolerance(0.5, 6000 / 4))
    held_out = -np.mean(truth * np.log(model.prob) + (1 - truth) * np.log(1 - model.prob))
    assert model.log_loss == pytest.approx(held_out, abs=0.02)


def test_the_means_maximise_the_penalised_likelihood_where_little_is_uncertain():
    ends, logit, rng = market(3000, today=0, people=4)
    design, is_yes = build_design(ends, SIDES, [], 3000), rng.random(3000) < expit(logit)
    posterior, matrix = fit(design, np.arange(3000), is_yes, prior(design)), design.matrix.toarray()

    def loss(mean):
        penalty = ((mean / posterior.spread[design.block]) ** 2).sum() / 2
        return (np.logaddexp(0, matrix @ mean) - is_yes * (matrix @ mean)).sum() + penalty

    plain = optimize.minimize(loss, np.zeros(matrix.shape[1])).x
    assert expit(matrix @ posterior.mean) == pytest.approx(expit(matrix @ plain), abs=0.002)


@pytest.mark.parametrize(("mean", "spread"), [(2, 2), (-1, 1), (3, 0.5)])
def test_a_probability_is_the_mean_over_what_is_uncertain(mean, spread):
    design = build_design(np.zeros((1, 2), np.int64), SIDES, [], 1)
    exact, _ = integrate.quad(lambda x: expit(x) * stats.norm.pdf(x, mean, spread), -30, 30)
    found = predict(design.matrix, design.offset, np.array([mean, 0, 0]), np.array([0, spread**2, 0]))
    assert found[0] == pytest.approx(exact, abs=1e-4)


def test_attributes_with_blanks_new_levels_and_a_bend():
    ends, logit, rng = market(6000, spreads=(0, 0))
    km, level = rng.uniform(0, 40, 8000), rng.integers(3, size=8000)
    logit = logit + 1.5 - np.abs(km - 10) / 8 + np.array([-1, 0, 1])[level]
    km[rng.random(8000) < 0.05], level[-2:] = np.nan, (3, MISSING)
    attributes = [Attribute("km", "number", km), Attribute("kind", "category", level, "abcd")]
    model = fitted(ends, logit, 6000, rng, attributes)
    assert np.abs(model.prob - expit(logit[6000:]))[~np.isnan(km[6000:])].mean() < 0.04
    of_km, of_kind = model.effects()
    assert of_km.probs[0] > of_km.probs[1] + 0.3
    assert of_kind.values == ("a", "c")
    at_level = [expit(logit[:6000] - np.array([-1, 0, 1])[level[:6000]] + effect).mean() for effect in (-1, 1)]
    assert of_kind.probs == pytest.approx(at_level, abs=rate_tolerance(0.5, 2000))


def test_stated_probabilities_are_corrected_and_never_thrown_away():
    ends, _, rng = market(5000, spreads=(0, 0))
    stated = rng.normal(0, 2, 7000)
    logit, own = stated / 2 - 1, Attribute("prob", "probability", expit(stated))
    assert np.abs(fitted(ends, logit, 5000, rng, [own]).prob - expit(logit[5000:])).mean() < 0.025
    few = fitted(ends, logit, 10, rng, [own])
    assert stats.spearmanr(few.prob, stated[10:]).statistic > 0.9


def test_one_set_of_ids_has_one_spread_and_no_direction():
    ends, _, rng = market(4000, today=100, people=100)
    ends = np.concatenate([ends, ends[4000:, ::-1]])
    model = fitted(ends, rng.normal(size=100)[ends].sum(axis=1), 4000, rng, sides=["id"])
    assert model.is_better
    assert (model.prob[:100] == model.prob[100:]).all()


def test_no_signal_gives_the_base_rate():
    models = [
        fitted(*market(400, 200, 40, (0, 0), seed=seed)[:2], 400, np.random.default_rng(seed + 99))
        for seed in range(20)
    ]
    assert sum(model.is_better for model in models) <= stats.binom.ppf(0.999, 20, 0.16)
    assert max(np.abs(model.prob - model.is_yes.mean()).mean() for model in models) < 0.1
    assert np.mean([model.prob.std() for model in models]) < 0.01


@pytest.mark.parametrize("is_yes", [[True] * 500, [False] * 500, [True], [True] * 5 + [False] * 5])
def test_a_history_that_tells_little_gives_one_rate_inside_0_and_1(is_yes):
    model = HistoryModel(market(len(is_yes), 50, 5)[0], np.array(is_yes), SIDES, [])
    assert model.is_one_rate
    assert model.prob == pytest.approx((sum(is_yes) + 0.5) / (len(is_yes) + 1))


def test_the_score_is_not_flattered_by_people_who_are_gone():
    ends, logit, rng = market(4000, people=50)
    ends[4000:] += 50
    assert not fitted(ends, logit, 4000, rng).is_better


def test_a_rare_yes_is_predicted_as_rare():
    ends, logit, rng = market(20_000, people=2000, spreads=(1, 1), base=-4)
    model = fitted(ends, logit, 20_000, rng)
    likeliest = np.argsort(-model.prob)[:100]
    assert model.prob[likeliest].mean() == pytest.approx(expit(logit[20_000:][likeliest]).mean(), rel=0.3)
    assert model.is_better


def test_a_history_that_was_pasted_twice_predicts_no_better():
    ends, _, rng = market(200, people=30)
    is_yes = rng.random(200) < 0.5
    assert not HistoryModel(np.concatenate([ends[:200], ends]), np.tile(is_yes, 2), SIDES, []).is_better


@pytest.mark.parametrize("kind", ["category", "number"])
def test_an_attribute_gets_no_credit_for_standing_in_for_people_who_are_gone(kind):
    ends, logit, rng = market(4000, people=20, spreads=(2, 0))
    ends[4000:] += 20
    own = Attribute("badge", kind, rng.permutation(40)[ends[:, 0]], [str(level) for level in range(40)])
    assert not fitted(ends, logit, 4000, rng, [own]).is_better


def test_an_attribute_gets_credit_though_everyone_is_new():
    ends, logit, rng = market(500, people=60, spreads=(0.5, 0.5))
    ends[500:] += 60
    km = rng.normal(size=2500)
    assert fitted(ends, logit - km, 500, rng, [Attribute("km", "number", km)]).is_better


def test_stated_probabilities_that_the_history_lacks_keep_the_base_rate():
    ends, _, rng = market(2000, spreads=(0, 0))
    logit = rng.normal(1.5, 0.7, 4000)
    stated = np.where(np.arange(4000) < 2000, np.nan, expit(logit))
    model = fitted(ends, logit, 2000, rng, [Attribute("prob", "probability", stated)])
    assert model.prob.mean() == pytest.approx(expit(logit).mean(), abs=rate_tolerance(0.8, 2000))


def test_new_outcomes_move_their_people_and_leave_the_model():
    ends, logit, rng = market(2000, people=50)
    model = fitted(ends, logit, 2000, rng)
    before, own = model.prob.copy(), np.flatnonzero(ends[2000:, 0] == ends[2000 + model.prob.argmax(), 0])
    after = model.with_outcomes(own[:20], [False] * 20)
    assert (after[own[20:]] < before[own[20:]] - 0.1).all()
    assert (model.prob == before).all()
    with pytest.raises(StochMatchError, match="edges are numbers"):
        model.with_outcomes([2000], [True])


def test_enough_new_outcomes_wake_a_model_that_had_too_few():
    ends, logit, rng = market(10, people=30)
    model = fitted(ends, logit, 10, rng)
    after = model.with_outcomes(np.arange(1000), rng.random(1000) < expit(logit[10:1010]))
    assert np.corrcoef(after[1000:], expit(logit[1010:]))[0, 1] > 0.8


def test_answers_are_far_off_only_if_that_is_unlikely_and_matters():
    rng = np.random.default_rng(0)
    probs = rng.random((2000, 40))
    alarms = sum(is_far_from_promised(prob, (rng.random(40) < prob).sum()) for prob in probs)
    assert alarms <= stats.binom.ppf(0.999, 2000, 0.01)
    assert is_far_from_promised(np.full(40, 0.5), 10)
    assert is_far_from_promised(np.full(40, 0.5), 30)
    assert is_far_from_promised(np.ones(5), 4)
    assert not is_far_from_promised(np.full(100_000, 0.5), 49_000)
    assert not is_far_from_promised(np.zeros(0), 0)
