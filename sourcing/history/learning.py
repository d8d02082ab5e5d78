"""From sales and a rule to a forecast."""

import math
from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError
from sourcing.frame.wording import listed
from sourcing.history import regression, trial
from sourcing.history.features import Design, design
from sourcing.history.fitting import fitted
from sourcing.history.forecast import Forecast, Way
from sourcing.history.kaplan_meier import kaplan_meier
from sourcing.history.rule import Fit, Rule
from sourcing.history.sales import Sales
from sourcing.laws.distributions import Discrete
from sourcing.laws.forms import named_distribution
from sourcing.present.numerals import percent

# With more periods sold out than this, it matters whether stock followed what the buyer knew of demand.
_NOTABLE_SOLD_OUT = 0.1


def learn(sales: Sales, rule: Rule, critical_ratio: float) -> Forecast:
    """Only `auto` uses the ratio: the share of periods in which the buyer would like to have enough."""
    sales = sales.within(rule.window)
    if not len(sales):
        remedy = "widen `window`" if rule.window else "give a longer history"
        raise InputError(f"no {sales.noun} of sales is left to learn from; {remedy}.")
    if sales.sold_out.all():
        raise InputError(f"every {sales.noun} sold out, so demand was never seen; check `sold_out` and `window`.")
    if rule.features:
        forecast = _with_features(sales, rule, critical_ratio)
    else:
        forecast = _by_fit(sales, rule.fit) if rule.fit else _plain(sales)
    return replace(forecast, warnings=[*forecast.warnings, *_about_sold_out(forecast, rule)])


def _plain(sales: Sales) -> Forecast:
    values, probabilities, unplaced = kaplan_meier(sales.units, sales.sold_out)
    return _listed(sales, "plain", values, probabilities, float(unplaced), "each with the same weight")


def _by_fit(sales: Sales, fit: Fit) -> Forecast:
    found = fitted(sales, fit)
    name = "Poisson" if found.family == "poisson" else found.family.replace("_", " ")
    return Forecast(
        sales,
        "fit",
        named_distribution(found.keys()),
        *found.moments(),
        basis=f"to which a {name} distribution was fitted",
        details={"fit": found.keys(), "aic": dict(found.aic)},
        warnings=["sales vary no more than Poisson counts do, so that distribution was fitted."]
        * (fit not in (found.family, "best")),
    )


def _with_features(sales: Sales, rule: Rule, critical_ratio: float) -> Forecast:
    rows = design(sales, rule)
    if rule.method != "auto":
        return _by_regression(sales, rows, rule)
    if len(rows) < trial.FEWEST_PERIODS:
        need = f"it takes {sales.counted(trial.FEWEST_PERIODS)} to try them out, and {_usable(sales, rows)}"
        return replace(_plain(sales), warnings=[f"the `features` were not used, as {need}."])
    tried = trial.trial(sales, rows, critical_ratio)
    warning = f"the `features` were not used, as they would have led to worse orders in the latest {sales.noun}s."
    forecast = (
        replace(_plain(sales), warnings=[warning]) if tried.rejects_features else _by_regression(sales, rows, rule)
    )
    return replace(forecast, details={"validation": {"plain": tried.plain, "regression": tried.regression}})


def _by_regression(sales: Sales, rows: Design, rule: Rule) -> Forecast:
    if len(rows) < regression.FEWEST_PERIODS:
        raise InputError(
            f"`method` needs {sales.counted(regression.FEWEST_PERIODS)} to fit the `features` on, and "
            f'{_usable(sales, rows)}; give a longer history, or use method = "auto".'
        )
    method: Way
    if isinstance(rule.method, str):
        method, model = "regression", "a regression"
        predictions = regression.by_ridge(rows.rows, rows.units, rows.planned)
    else:
        method, model = "estimator", f"`{type(rule.method).__name__}`"
        predictions = regression.by_regressor(rule.method, rows.rows, rows.units, rows.planned)
    errors, (probabilities,), (unplaced,) = predictions.errors(rows.sold_out)
    basis = f"by {model} on {listed([f'`{name}`' for name in rule.features], most=6)}"
    forecast = _listed(sales, method, np.maximum(predictions.wanted + errors, 0), probabilities, float(unplaced), basis)
    return replace(forecast, warnings=rows.warnings)


def _usable(sales: Sales, rows: Design) -> str:
    """A long history may have few periods to fit, if the planned one lies far beyond its end."""
    lead = f" with `recent` sales from {sales.counted(sales.planned - sales.last)} before" * (len(rows) < len(sales))
    return f"the history has {len(rows)}{lead}"


def _listed(sales: Sales, method: Way, values: Floats, probabilities: Floats, unplaced: float, basis: str) -> Forecast:
    mean = float(values @ probabilities)
    sd = math.sqrt((values - mean) ** 2 @ probabilities)
    distribution = Discrete.model_construct(values=tuple(values.tolist()), probabilities=tuple(probabilities.tolist()))
    return Forecast(sales, method, distribution, mean, sd, basis, unplaced)


def _about_sold_out(forecast: Forecast, rule: Rule) -> list[str]:
    sales, warnings = forecast.sales, []
    if forecast.unplaced_share > 0:
        warnings.append(
            f"the highest sales were cut short by selling out, so {percent(forecast.unplaced_share)} of demand's "
            "probability lies somewhere above them, and the plan may be too small; `fit` gives demand a tail."
        )
    if (share := float(sales.sold_out.mean())) > _NOTABLE_SOLD_OUT and not rule.features:
        warnings.append(
            f"{percent(share)} of {sales.noun}s sold out, and the correction assumes that stock was set without "
            "knowing demand; if it followed the weekday or the like, add that to `features`."
        )
    return warnings
