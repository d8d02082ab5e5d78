"""The table of models. A new model is one line here."""

from pkgutil import resolve_name
from typing import Any

from sourcing.core.errors import InputError, suggestion
from sourcing.frame.problem import Problem

MODELS = {
    "newsvendor": "sourcing.newsvendor.problem:Newsvendor",
    "pricing": "sourcing.pricing.problem:Pricing",
    "mdp": "sourcing.mdp.tabular.problem:TabularMDP",
    "upgrading": "sourcing.queues.upgrading.problem:Upgrading",
    "dual_sourcing": "sourcing.queues.dual_sourcing.problem:DualSourcing",
    "mts_mto": "sourcing.queues.mts_mto.problem:MtsMto",
    "tandem": "sourcing.queues.tandem.problem:Tandem",
    "substitution": "sourcing.queues.substitution.problem:Substitution",
    "two_echelon": "sourcing.queues.two_echelon.problem:TwoEchelon",
    "replenishment": "sourcing.replenishment.problem:Replenishment",
}


def model_name(written: object) -> str:
    """The model that a case's `model` key means, whatever its letter case."""
    if not isinstance(written, str):
        raise InputError(f'`model` is required, as text: add a line such as model = "{next(iter(MODELS))}".')
    name = written.strip().lower()
    if name not in MODELS:
        raise InputError(f"`model`: there is no model `{written}`; {suggestion(name, MODELS)}")
    return name


def problem_class(name: str) -> type[Problem[Any]]:
    return resolve_name(MODELS[name])
