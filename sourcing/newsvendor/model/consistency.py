"""The rules that tie a contract's tables together. Each refusal names the key and the remedy."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from sourcing.core.errors import InputError, suggestion
from sourcing.core.paths import joined
from sourcing.laws.distributions import Distribution
from sourcing.newsvendor.model.keys import Backup, Decision, Product, Supplier
from sourcing.newsvendor.model.limits import NamedPlan, Terms
from sourcing.newsvendor.model.lines import Line, lines_of, total_limits
from sourcing.newsvendor.model.prices import ON_THE_MARK
from sourcing.newsvendor.model.quantities import is_risky


def require_known_names(terms: Terms) -> None:
    for key in ("products", "suppliers", "backups"):
        name, count = max(Counter(_names(getattr(terms, key))).items(), key=lambda pair: pair[1], default=("", 0))
        if count > 1:
            several = ", or give one supplier a `cost` table by product" * (key == "suppliers")
            raise InputError(f"`{key}`: {count} have the `name` `{name}`; give each its own{several}.")
    products = dict.fromkeys(_names(terms.products))
    for supplier in terms.suppliers:
        if isinstance(supplier.cost, dict):
            key = joined("suppliers", supplier.name, "cost")
            if all(name not in products and name.replace(".", "", 1).isdigit() for name in supplier.cost):
                raise InputError(f"`{key}`: a table here is by product; for prices by quantity, use `price_breaks`.")
            _require_among(key, supplier.cost, "product", products)
            continue
        key = joined("suppliers", supplier.name, "product")
        if supplier.product is None and len(products) > 1:
            raise InputError(f"`{key}`: is required when there are several products; add it.")
        _require_among(key, [] if supplier.product is None else [supplier.product], "product", products)
    for backup in terms.backups:
        if isinstance(backup.exercise_cost, dict):
            _require_among(joined("backups", backup.name, "exercise_cost"), backup.exercise_cost, "product", products)


def require_sound_terms(terms: Terms, columns: Collection[str]) -> None:
    """`columns` are the quantities that come from `[scenarios]`."""
    by_product: dict[str, list[Line]] = {product.name: [] for product in terms.products}
    for line in lines_of(terms.suppliers, terms.products):
        by_product[line.product].append(line)
    for product in terms.products:
        lines = by_product[product.name]
        for line in lines:
            _require_sound_line(line, product, terms.integer)
        if lines and sum(line.max_share for line in lines) < 1 - ON_THE_MARK:
            key = joined("suppliers", lines[-1].supplier.name, "max_share")
            raise InputError(f"`{key}`: the shares of the suppliers of `{product.name}` sum to less than 1; raise one.")
        _require_sound_product(product, columns)
        if product.min_in_stock_probability:
            _require_target_on_plan(product, lines, terms, columns)
    for backup in terms.backups:
        if terms.integer and (backup.reservation_multiple or 0) % 1:
            key = joined("backups", backup.name, "reservation_multiple")
            raise InputError(f"`{key}`: must be whole, since `integer` is true; round it.")


def require_allowed(terms: Terms, plan: Decision) -> None:
    _require_among("decision.orders", plan.orders, "supplier", _names(terms.suppliers))
    _require_among("decision.reservations", plan.reservations, "backup", _names(terms.backups))
    for supplier in terms.suppliers:
        key, order = joined("decision", "orders", supplier.name), plan.orders.get(supplier.name)
        if isinstance(order, dict) and isinstance(supplier.cost, dict):
            _require_among(key, order, "line for the product", supplier.cost)
        elif order is not None and (isinstance(order, dict) or isinstance(supplier.cost, dict)):
            shape = "a number" if isinstance(order, dict) else "a table by product"
            raise InputError(f"`{key}`: must be {shape}, as the supplier's `cost` is.")
    for fault in NamedPlan(terms, plan.orders, plan.reservations).faults():
        raise InputError(fault)


def _require_sound_line(line: Line, product: Product, integer: bool) -> None:
    def key(name: str) -> str:
        return joined(
            "suppliers", line.supplier.name, name, *[product.name] * isinstance(getattr(line.supplier, name), dict)
        )

    least, most = total_limits(line.supplier)
    if least > most or line.min_order > min(line.max_order, most):
        raise InputError(f"`{key('min_order')}`: {max(least, line.min_order):g} is above `max_order`; lower it.")
    if not line.prices.incremental and any(later >= earlier for earlier, later in pairwise(line.prices.prices)):
        raise InputError(
            f"`{key('price_breaks')}`: each price must be below the one before, and the first below `cost`; "
            'for prices that rise, add discount = "incremental".'
        )
    if integer and line.multiple % 1:
        raise InputError(f"`{key('order_multiple')}`: must be whole, since `integer` is true; round it.")
    if line.buyback_price > (product.price + product.shortage_penalty) * (1 + 1e-15):
        raise InputError(f"`{key('buyback_price')}`: is above `price` plus `shortage_penalty`; lower it.")


def _require_sound_product(product: Product, columns: Collection[str]) -> None:
    if product.spot_limit is not None and not _has_spot(product, columns):
        raise InputError(f"`{joined('products', product.name, 'spot_limit')}`: needs a `spot_price`; add one.")
    if product.signal_correlation is not None:
        key = joined("products", product.name, "signal_correlation")
        if f"signal.{product.name}" in columns:
            raise InputError(f"`{key}`: `[scenarios]` has a column for the signal; leave one of the two out.")
        if not isinstance(product.demand, Distribution):
            raise InputError(
                f"`{key}`: needs a `demand` that is a distribution of its own; "
                f"with `[scenarios]`, add a column `signal.{product.name}` instead."
            )


def _require_target_on_plan(product: Product, lines: Sequence[Line], terms: Terms, columns: Collection[str]) -> None:
    """Only under these restrictions does an in-stock target bear on the plan alone."""
    key, worth = joined("products", product.name, "min_in_stock_probability"), product.price + product.shortage_penalty
    instead = "; use `min_fill_rate` instead."
    if sum(is_risky(line.supplier, columns) for line in lines) > 1:
        raise InputError(f"`{key}`: allows at most one supplier with a random yield, capacity or disruption{instead}")
    if _has_spot(product, columns):
        raise InputError(f"`{key}`: allows no `spot_price`{instead}")
    for backup in terms.backups:
        costs = backup.exercise_cost
        if (cost := costs.get(product.name) if isinstance(costs, dict) else costs) is None:
            continue
        if (
            backup.exercise != "after_demand"
            or cost >= worth
            or len(costs if isinstance(costs, dict) else terms.products) > 1
        ):
            raise InputError(
                f"`{key}`: backup `{backup.name}` must serve this product alone, after demand, "
                f"for less than `price` plus `shortage_penalty`{instead}"
            )


def _has_spot(product: Product, columns: Collection[str]) -> bool:
    return product.spot_price is not None or f"spot_price.{product.name}" in columns


def _names(tables: Iterable[Product | Supplier | Backup]) -> list[str]:
    return [table.name for table in tables]


def _require_among(key: str, names: Iterable[str], kind: str, known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"`{key}`: there is no {kind} `{name}`; {suggestion(name, known)}")
