"""The limits and thresholds that the manual states are those of the code.

Each row has a phrase of a page, with its figures in angle brackets, and the constant behind each figure.
"""

import pkgutil
import re

import pytest

from tests.commands import ROOT

STATED = {
    "methods.md": [
        ("up to <16> times as many", "newsvendor.solving.solver._MOST_GROWTH"),
        ("<10> or more products have", "newsvendor.decomposition.blocks._MANY_BLOCKS"),
        ("at a gap of <0.08%>", "newsvendor.decomposition.blocks._ACCEPTED_GAP"),
        ("a sample has <262,144> scenarios", "newsvendor.decomposition.merging._MANY_SCENARIOS"),
        ("come to at most <2,000>", "newsvendor.recourse.equivalent._MOST_VARIABLES"),
        ("That becomes <1e-5> where", "newsvendor.solving.sample_average._LOOSE"),
        ("over <12> sources interact", "newsvendor.solving.sample_average._MANY_SOURCES"),
        ("at most <131,072> outcomes", "newsvendor.model.stockouts.MOST_OUTCOMES"),
        ("counts as <2,048> of them", "newsvendor.model.stockouts._FEWER_STRATA"),
        ("<3> more samples", "newsvendor.solving.replication._REPLICATIONS"),
        ("to a relative <1e-7>", "pricing.check.TOLERANCE"),
        ("under <10%> of the purchase cost", "pricing.check._OUTLAY_SHARE"),
        ("Up to <12,000> states", "mdp.solving.methods.CONFIRMED_STATES"),
        ("<50,000> states or more", "mdp.driver.LEAST_STENCIL"),
        ("of <76> to <700> digits", "mdp.solving.precise._LEAST_DIGITS _MOST_DIGITS"),
        ("each to a relative <1e-6>", "mdp.solving.certificate.PROMISED"),
        ("or <0.1%> of the costs", "mdp.solving.solution.CANCELLING"),
        ("Ranges <12%> wider", "mdp.solving.growth._CONFIRMING_SHARE"),
        ("under <500> levels", "mdp.solving.probes._FAR_LEVELS"),
        ("ranges of <4,000> states", "mdp.solving.probes._BEFORE_REFUSAL"),
        ("ranges of <20,000> states, or <3> times", "mdp.solving.probes._PROBED_STATES _LEAST_PROBE"),
        ("Above <300,000> transitions", "replenishment.policies.exact.FEW_MOVES"),
        ("above <6,000,000> transitions", "replenishment.policies.exact.MOST_MOVES"),
        ("a <99%> interval", "mdp.solving.simulation.CONFIDENCE"),
        ("within <0.2%> of the mean", "replenishment.policies.simulated.PRECISION"),
        ("<400,000,000> periods", "replenishment.policies.simulated._MOST_EVENTS"),
        ("<1e30> in size", "core.keys.LARGEST_NUMBER"),
        ("a case file | <64> MB", "files.case.MAX_MEGABYTES"),
        ("nested <32> deep", "core.syntax.MAX_NESTING"),
        ("a data file | <256> MB", "tables.grid.MAX_MEGABYTES"),
        ("<50,000,000> cells; <16,384> columns", "tables.grid.MAX_CELLS MAX_COLUMNS"),
        ("<1,024> MB of XML", "tables.xlsx.MAX_UNPACKED_MEGABYTES"),
        ("within the first <100> rows", "tables.grid.TOP_ROWS"),
        ("<1,000,000> cases", "sweeps.cases.MAX_CASES"),
        ("<1,000> products, <2,000> suppliers", "newsvendor.model.case.MOST_PRODUCTS MOST_SUPPLIERS"),
        ("<1,000> backups", "newsvendor.model.case.MOST_BACKUPS"),
        ("<20> in a list", "newsvendor.model.keys.MOST_BREAKS"),
        ("<5,000,000> values", "laws.distributions.MOST_VALUES"),
        ("`solve.scenarios` | <16,777,216>", "newsvendor.model.keys.MOST_SCENARIOS"),
        ("sources | <67,108,864>", "newsvendor.scenarios.sampling.MOST_CELLS"),
        ("in a Pyomo model, <2,000,000>", "newsvendor.showing.pyomo_model.MOST_PROGRAM_CELLS"),
        ("<1,600> bytes a state, <30> for", "mdp.building.region._BYTES_PER_STATE _BYTES_PER_ENTRY"),
        ("<1,200> more under", "mdp.building.region._BYTES_TO_MIX"),
        ("<150> bytes a state", "mdp.stencil.solution._BYTES_PER_STATE"),
        ("<100,000> periods", "mdp.tabular.case.LONGEST_HORIZON"),
        ("<80> bytes for each period and state, and <500>", "mdp.tabular.horizon.solver._BYTES _BYTES_TO_MIX"),
        ("<2,000,000> variables", "mdp.showing.pyomo_model.MAX_COLUMNS"),
        ("<10,000,000> entries", "mdp.periods.program.MOST_MOVES"),
        ("<25%> of the limit", "core.clock._OVERTIME_SHARE"),
    ],
    "models/newsvendor.md": [
        ("its chance is over <1%>", "laws.numerics.NOTABLE_SHARE_BELOW_ZERO"),
        ("more than <65,536> values", "laws.families.MOST_COUNTS"),
        ("over <400> scenarios", "newsvendor.insights.wait_and_see._MOST_SEPARATE_SOLVES"),
        ("over <3> continuous", "newsvendor.kkt.method.MOST_CONTINUOUS_LAWS"),
        ("over <1,000,000> quadrature", "newsvendor.kkt.method.MOST_POINTS"),
        ("over <40> pairs", "newsvendor.recourse.purchases.MOST_SEARCHED_PURCHASES"),
    ],
    "models/replenishment.md": [
        ("adds over <5%>", "replenishment.model.demand._NOTABLE_VARIANCE"),
        ("about <30,000,000> periods", "replenishment.policies.simulated._SECOND_OPINION_EVENTS"),
        ("a chance of <1e-12>", "laws.numerics.TAIL"),
    ],
    "models/pricing.md": [("at most <1e-9> of the largest", "pricing.markdown._SOLD_OUT_SHARE")],
    "models/mdp.md": [
        ("within <1e-6> of a sum", "mdp.tabular.table._SUM_TOLERANCE"),
        ("Above <1,000> states", "mdp.tabular.result.LISTED_STATES"),
        ("over <10,000> entries", "mdp.tabular.horizon.result.LISTED_ENTRIES"),
        ("A miss of under <1e-9>", "mdp.solving.constrained.MET"),
        ("a warning above <1e-6>", "mdp.answer._NOTICEABLE"),
        ("over <20> seconds", "mdp.gap.COMPARED_SECONDS"),
        ("over <250,000> states", "mdp.driver.COMPARED_STATES"),
    ],
    "models/dual-sourcing.md": [("the first <5> items", "queues.dual_sourcing.system._SETTLED_ITEMS")],
    "models/mts-mto.md": [("at most <250> units", "queues.mts_mto.ranges._DEEPEST_LEVEL")],
    "models/substitution.md": [("up to <20> products", "queues.substitution.heuristics.priority.MOST_FOR_BEST_ORDER")],
    "how-to/add-a-clause.md": [
        ("at most <64> values", "newsvendor.showing.pyomo_model._MOST_CAPACITY_STEPS"),
        ("at least <10> times mean", "newsvendor.model.order_bounds._ROOM"),
    ],
    "how-to/backtest.md": [
        ("at least <2>.", "frame.problem.FEWEST_TESTED"),
        ("a <95%> interval", "newsvendor.backtest.gains.CONFIDENCE"),
    ],
    "how-to/data-files.md": [
        ("1 to <100> characters", "core.names.LONGEST_NAME"),
        ("the sum of <5> or more", "tables.totals._FEWEST_ADDENDS"),
    ],
    "how-to/explain-and-report.md": [
        ("to <3> digits, and its profits to <4>", "newsvendor.showing.digits._PLAN_DIGITS _PROFIT_DIGITS"),
        ("Up to <15> states and <60> variables", "mdp.showing.listing._SMALL_STATES _SMALL_COLUMNS"),
        ("Up to <6> states and <24> transitions", "mdp.showing.case_data._DRAWN_STATES _DRAWN_ARROWS"),
        ("up to <8> states", "mdp.showing.pivots._MOST_STATES"),
    ],
    "how-to/sales-history.md": [
        ("<5> or more rows", "tables.series._COPIED_RUN"),
        ("over <10%> of the periods", "history.sales._NOTABLE_NEGATIVES"),
        ("halve every <1>, <4> and <16> periods", "history.features._HALF_LIVES"),
        ("halves every <28> days", "history.features._WEEKDAY_HALF_LIFE"),
        ("up to <500>", "history.rows.MOST_TEXTS"),
        ("It needs <10> periods", "history.regression.FEWEST_PERIODS"),
        ("With under <20> periods", "history.trial.FEWEST_PERIODS"),
        ("on <5> blocks", "history.regression._FOLDS"),
    ],
    "reference/command-line.md": [
        ("| <130> | stopped", "cli.terminal.INTERRUPTED"),
        ("| <141> | the reader", "cli.terminal.PIPE_CLOSED"),
        ("format, now <1>,", "frame.case.FORMAT"),
    ],
}


@pytest.mark.parametrize("page", STATED)
def test_stated_figures_are_the_codes_own(page):
    text = " ".join((ROOT / "docs" / page).read_text(encoding="utf-8").split())
    for phrase, constants in STATED[page]:
        assert re.sub("[<>]", "", phrase) in text, f"{page} no longer says this"
        assert list(map(number, re.findall("<(.+?)>", phrase))) == pytest.approx(values(constants), rel=1e-9, abs=0), (
            phrase
        )


def number(figure):
    return float(figure.rstrip("%").replace(",", "")) / (100 if figure.endswith("%") else 1)


def values(constants):
    module, _, names = constants.rpartition(".")
    found = [pkgutil.resolve_name(f"sourcing.{module}:{name}") for name in names.split()]
    return [item for each in found for item in (each if isinstance(each, tuple) else [each])]
