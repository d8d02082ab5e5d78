"""Every form that a demand may take: a distribution, or the data to learn one from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Discriminator, GetJsonSchemaHandler, Tag
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from sourcing.history.quantile_row import QuantileRow
from sourcing.history.rule import Rule
from sourcing.history.sales import Sales
from sourcing.history.sources import Learnt, SalesHistory, SampleHistory
from sourcing.laws.distributions import SampleColumn, Samples
from sourcing.laws.forms import Random
from sourcing.tables.series import unordered_dates


def history_of(demand: object) -> tuple[Sales, Rule] | None:
    """The sales behind a demand, if it has any, and how it is learnt from them."""
    if isinstance(demand, Learnt):
        return demand.sales, demand.rule
    if isinstance(demand, SampleColumn):
        sales = Sales.undated(*demand.table.numbers(demand.column))
        return replace(sales, warnings=[*sales.warnings, *unordered_dates(demand.table, [demand.column])]), Rule()
    return (Sales.undated(demand.samples), Rule()) if isinstance(demand, Samples) else None


def _form(given: object) -> str:
    """Any further key makes samples or a column a history, so that a misspelt one is met with all the choices."""
    if isinstance(given, Learnt | QuantileRow):
        return type(given).__name__
    if not isinstance(given, Mapping) or "dist" in given:
        return "Random"
    if "samples" in given:
        return "SampleHistory" if len(given) > 1 else "Random"
    if given.keys().isdisjoint(("csv", "text")) or given.keys() <= SampleColumn.model_fields.keys():
        return "Random"
    return "QuantileRow" if "quantiles" in given else "SalesHistory"


class _Overlapping:
    """Tells the JSON Schema that some keys fit more than one form."""

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {"anyOf" if key == "oneOf" else key: value for key, value in handler(schema).items()}


Demand = Annotated[
    Annotated[Random, Tag("Random")]
    | Annotated[SalesHistory, Tag("SalesHistory")]
    | Annotated[SampleHistory, Tag("SampleHistory")]
    | Annotated[QuantileRow, Tag("QuantileRow")],
    Discriminator(_form),
    _Overlapping(),
]
"""What a model puts in place of `Random` to take a demand from a sales history."""
