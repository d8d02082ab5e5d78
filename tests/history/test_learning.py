"""Fits and regressions, against the same worked out slowly and by other means."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import sourcing
from tests.history.exports import Export, contract, dated, day, forecast_of


def rows_by_hand(export, ahead, planned):
    """Weekday, season, recent and heat, for the days that have earlier sales and then for the planned one."""
    known, rows = planned - ahead + 1, {}
    for u in [*range(ahead, known), planned]:
        past = np.arange(min(u - ahead + 1, known))
        means = [np.average(export.units[past], weights=0.5 ** ((u - past) / life)) for life in (1, 4, 16)]
        alike = past[(u - past) % 7 == 0]
        means += [np.average(export.units[alike], weights=0.5 ** ((u - alike) / 28)) if len(alike) else means[2]]
        angle = 2 * math.pi * (19723 + u) / 365.25
        rows[u] = [*np.eye(7)[u % 7], math.sin(angle), math.cos(angle), *means, export.heat[u]]
    return np.array(list(rows.values())), export.units[ahead:known]


def ridge_by_refitting(rows, units, wanted):
    scaled, asked = (np.c_[np.ones(len(each)), (each - rows.mean(0)) / rows.std(0)] for each in (rows, wanted))

    def fit(kept, penalty):
        ridge = penalty * np.diag([0] + [1] * rows.shape[1])
        return np.linalg.solve(scaled[kept].T @ scaled[kept] + ridge, scaled[kept].T @ units[kept])

    every = np.arange(len(rows))
    errors = {p: np.array([units[i] - scaled[i] @ fit(every != i, p) for i in every]) for p in (1e4, 1e3, 100, 10, 1)}
    best = min(errors, key=lambda penalty: errors[penalty] @ errors[penalty])
    return asked @ fit(every, best), errors[best]


def points(prediction, errors, units):
    weights = 1 / (1 + 4 * (units - errors - prediction) ** 2 / np.mean(errors**2))
    return np.maximum(prediction + errors, 0), weights / weights.sum()


@pytest.mark.parametrize("ahead", [1, 5])
def test_the_regression_and_its_trial(ahead):
    export = Export.drawn(ahead)
    rows, units = rows_by_hand(export, ahead, 59)
    known = export.changed(units=np.where(np.arange(60) > 59 - ahead, np.nan, export.units))
    demand = dated(known.text(), features=["weekday", "season", "recent", "heat"], plan_for=day(59))
    found = contract(demand).solve().demand["a"]

    (prediction,), errors = ridge_by_refitting(rows[:-1], units, rows[-1:])
    values, weights = points(prediction, errors, units)
    assert found["method"] == "regression"
    assert (found["mean"], found["sd"]) == pytest.approx(
        (values @ weights, np.cov(values, aweights=weights, ddof=0) ** 0.5)
    )

    split = len(units) - len(units) // 4
    predictions, errors = ridge_by_refitting(rows[:split], units[:split], rows[split:-1])
    laws = [points(each, errors, units[:split]) for each in predictions]
    orders = {
        "regression": [np.quantile(values, 0.74, weights=weights, method="inverted_cdf") for values, weights in laws],
        "plain": np.quantile(export.units[: ahead + split], 0.74, method="inverted_cdf"),
    }
    costs = {
        name: np.maximum(0.74 * (units[split:] - q), 0.26 * (q - units[split:])).mean() for name, q in orders.items()
    }
    assert found["validation"] == pytest.approx(costs)


def test_features_that_mislead_are_not_used():
    heat = np.resize([0.0, 1], 40)
    units = 50 + 20 * np.where(np.arange(40) < 30, heat, 1 - heat)
    text = Export(units, 0 * heat, heat).text()
    result = contract(dated(text, features=["heat"], given={"heat": 1})).solve()
    assert result.demand["a"]["method"] == "plain"
    assert "would have led to worse orders" in result.warnings[0]
    short = contract(dated(text, features=["heat"], given={"heat": 1}, window=19)).solve()
    assert "takes 20 days" in short.warnings[0]


def test_the_trial_takes_the_cheapest_source_even_if_it_is_a_backup():
    demand = dated(Export.drawn(0).text(), features=["weekday"])
    backups = [{"name": "b", "reservation_cost": 0.6, "exercise_cost": 2}]
    with_backup = contract(demand, supplier={"cost": 9}, backups=backups).solve()
    assert with_backup.demand["a"]["validation"] == pytest.approx(contract(demand).solve().demand["a"]["validation"])


def test_steady_sales_give_a_constant():
    steady = Export(np.full(30, 0.3), np.zeros(30), np.arange(30.0))
    found = forecast_of(dated(steady.text(), features=["recent", "weekday", "month"], method="regression"))
    assert (found.mean, found.sd) == (pytest.approx(0.3), 0)


def test_a_text_is_an_indicator_and_a_new_one_sets_none():
    offers = np.resize(["none", "flyer", "radio"], 30)
    units = np.resize([10, 30, 50], 30)

    def solved(names, cells, given):
        text = "\n".join(
            [f"units,{','.join(names)}", *(f"{sold},{cell}" for sold, cell in zip(units, cells, strict=True))]
        )
        return contract({"text": text, "column": "units", "features": names, "given": given}).solve()

    flags = [",".join(str(offer == each) for each in offers[:3]) for offer in offers]
    for text, given in ("radio", (False, "no", 1)), ("television", (0, 0, 0)):
        by_text = solved(["offer"], offers, {"Offer": text})
        assert by_text.objective == pytest.approx(
            solved([*"xyz"], flags, dict(zip("xyz", given, strict=True))).objective
        )
        assert any("never had" in warning for warning in by_text.warnings) == (text == "television")


class Mean:
    """Predicts the mean, and keeps what it was shown."""

    def fit(self, rows, sales):
        assert not hasattr(self, "rows")
        self.rows, self.mean = rows, sales.mean()

    def predict(self, rows):
        assert set(rows[:, 0]) <= set(Export.drawn(0).heat)
        return np.full(len(rows), self.mean)


def test_a_regressor_is_copied_and_gets_unscaled_rows():
    export, regressor = Export.drawn(0), Mean()
    problem = contract(dated(export.text(), features=["heat"], method=regressor, plan_for=day(50)))
    found = pickle.loads(pickle.dumps(problem)).solve().demand["a"]
    units = export.units[:50]
    held_out = np.repeat((units.sum() - units.reshape(5, 10).sum(axis=1)) / 40, 10)
    values, weights = points(units.mean(), units - held_out, units)
    assert (found["method"], found["mean"]) == ("estimator", pytest.approx(values @ weights))
    problem.solve()
    assert not hasattr(regressor, "rows")


def test_a_regressor_that_fails_is_named():
    with pytest.raises(sourcing.InputError, match="Mean raised AssertionError"):
        contract(dated(Export.drawn(0).text(), features=["weekday"], method=Mean())).solve()


FAMILIES = {
    "poisson": lambda mean, _: stats.poisson(mean),
    "negative_binomial": lambda mean, sd: stats.nbinom(mean**2 / (sd**2 - mean), mean / sd**2),
    "normal": stats.norm,
    "gamma": lambda mean, sd: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
    "lognormal": lambda mean, sd: stats.lognorm(
        math.log1p((sd / mean) ** 2) ** 0.5, scale=mean**2 / math.hypot(mean, sd)
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_is_the_likeliest_by_scipy_and_has_its_score(family):
    export = Export.drawn(7)
    seen, cut = export.units[export.sold_out == 0], export.units[export.sold_out == 1]
    demand = {"samples": export.units, "sold_out": export.sold_out == 1}
    found = forecast_of(demand | {"fit": family}).to_dict()
    moments = np.array([found["fit"]["mean"], found["fit"].get("sd", 1)])

    def log_likelihood(moments):
        law = FAMILIES[family](*moments)
        return (
            law.logpmf(seen).sum() + law.logsf(cut - 1).sum()
            if hasattr(law, "pmf")
            else law.logpdf(seen).sum() + law.logsf(cut).sum()
        )

    assert len(cut) >= 3
    assert optimize.approx_fprime(moments, log_likelihood, 1e-6) == pytest.approx(0, abs=1e-4)
    law = FAMILIES[family](*moments)
    rounded = np.log(law.cdf(seen + 0.5) - law.cdf(seen - 0.5)).sum() + law.logsf(cut - 0.5).sum()
    assert found["aic"] == {family: pytest.approx(2 * (len(found["fit"]) - 1) - 2 * rounded)}
    best = forecast_of(demand | {"fit": "best"}).to_dict()
    assert best["aic"][family] == found["aic"][family] >= best["aic"][best["fit"]["dist"]]


def test_a_normal_counts_a_zero_as_all_that_lies_below():
    assert forecast_of({"samples": [3, 5, 10], "fit": "normal"}).details["fit"]["sd"] == np.std([3, 5, 10])
    found = forecast_of({"samples": [0, 0, 0, 1.5, 4, 7], "fit": "normal"})
    mean, sd = stats.norm.fit(stats.CensoredData([1.5, 4, 7], left=[0, 0, 0]))
    assert found.details["fit"] == {
        "dist": "normal",
        "mean": pytest.approx(mean, abs=1e-3),
        "sd": pytest.approx(sd, abs=1e-3),
    }
    first, second = (stats.norm(mean, sd).expect(lambda x, k=k: x**k, lb=0) for k in (1, 2))
    assert (found.mean, found.sd) == pytest.approx((first, math.sqrt(second - first**2)), abs=1e-3)


def test_a_negative_binomial_gives_way_to_the_poisson():
    result = contract({"samples": [4, 5, 5, 6], "fit": "negative_binomial"}).solve()
    assert result.demand["a"]["fit"] == {"dist": "poisson", "mean": 5}
    assert "Poisson" in result.warnings[0]


def test_selling_out_is_warned_of():
    result = contract({"samples": [5, 7, 9, 12, 12], "sold_out": [False, False, True, True, True]}).solve()
    tail, stock = result.warnings
    assert "60% of demand's probability" in tail
    assert "60% of periods sold out" in stock
    assert "allows for the 3 periods that sold out" in " ".join(str(result).split())


def test_a_demand_without_the_keys_is_no_history():
    assert "demand" not in contract({"text": "units\n3\n5", "column": "units"}).solve().to_dict()
