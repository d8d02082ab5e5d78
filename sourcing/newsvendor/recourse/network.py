"""The transportation problem of `allocation` in general, by successive shortest paths.

Each scenario takes its own paths, which arrays cannot follow, so this is compiled. It is imported only for
contracts whose backups rank the products differently, or whose scenarios value them differently.
"""

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.compiled import compiled


def transport(wants: Floats, worth: Floats, cost: Floats, reserved: Floats, tie: float) -> tuple[Floats, Floats]:
    """`bought[b, i, row]` and `unmet[i, step, row]`. Relative gains below `tie` do not count."""
    unmet = np.array(wants.transpose(2, 0, 1), order="C")
    bought = np.zeros((len(unmet), *cost.shape))
    _fill(
        unmet,
        np.array(worth.transpose(2, 0, 1), order="C"),
        np.array(cost, order="C"),
        np.array(reserved),
        tie,
        bought,
    )
    return np.ascontiguousarray(bought.transpose(1, 2, 0)), np.ascontiguousarray(unmet.transpose(1, 2, 0))


@compiled
def _fill(unmet: Floats, worth: Floats, cost: Floats, reserved: Floats, tie: float, bought: Floats) -> None:
    backups, products = cost.shape
    steps = unmet.shape[2]
    price, room, scarcity = np.empty(products), np.empty(backups), np.empty(backups)
    seller, displaced, step = (
        np.empty(products, np.int64),
        np.empty(backups, np.int64),
        np.empty(products, np.int64),
    )
    for row in range(len(unmet)):
        wanted, value, flow = unmet[row], worth[row % len(worth)], bought[row]
        for backup in range(backups):
            room[backup] = reserved[backup]
        for product in range(products):
            step[product] = 0
        paths_changed = True
        while True:
            if paths_changed:
                _cheapest_paths(cost, flow, room, tie, price, scarcity, seller, displaced)
            best, best_gain = -1, 0.0
            for product in range(products):
                while step[product] < steps and wanted[product, step[product]] <= 0:
                    step[product] += 1
                if step[product] < steps:
                    gain = value[product, step[product]] - price[product]
                    if gain > best_gain and gain > tie * price[product]:
                        best, best_gain = product, gain
            if best < 0:
                break
            sent = _send(best, wanted[best, step[best]], flow, room, seller, displaced)
            wanted[best, step[best]] -= sent
            paths_changed = wanted[best, step[best]] > 0


@compiled
def _cheapest_paths(
    cost: Floats,
    flow: Floats,
    room: Floats,
    tie: float,
    price: Floats,
    scarcity: Floats,
    seller: Integers,
    displaced: Integers,
) -> None:
    """Bellman-Ford: a full backup can sell once another backup takes over one of its purchases."""
    backups, products = cost.shape
    for product in range(products):
        price[product] = np.inf
    for backup in range(backups):
        scarcity[backup], displaced[backup] = (0.0 if room[backup] > 0 else np.inf), -1
    for _ in range(backups):
        for backup in range(backups):
            for product in range(products):
                if (scarcity[backup] + cost[backup, product]) * (1 + tie) < price[product]:
                    price[product], seller[product] = scarcity[backup] + cost[backup, product], backup
        settled = True
        for backup in range(backups):
            for product in range(products):
                saving = price[product] - cost[backup, product] if flow[backup, product] > 0 else np.inf
                if room[backup] <= 0 and saving + tie * price[product] < scarcity[backup]:
                    scarcity[backup], displaced[backup], settled = max(saving, 0.0), product, False
        if settled:
            break


@compiled
def _send(target: int, amount: float, flow: Floats, room: Floats, seller: Integers, displaced: Integers) -> float:
    """Move as much as the path to the target product allows, up to `amount`."""
    backup = seller[target]
    for _ in range(len(room)):
        if displaced[backup] >= 0:
            amount = min(amount, flow[backup, displaced[backup]])
            backup = seller[displaced[backup]]
    amount = min(amount, room[backup])
    room[backup] -= amount
    product = target
    for _ in range(len(room)):
        if product >= 0:
            backup = seller[product]
            flow[backup, product] += amount
            product = displaced[backup]
            if product >= 0:
                flow[backup, product] -= amount
    return amount
