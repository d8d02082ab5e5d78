"""Prints cases/bakery_sales.csv: 30 weeks of a bakery that does not exist, and the next day's promotions.

Demand is a Poisson count around a mean, times a gamma factor with a spread of 15% that is drawn afresh each day.
The mean is the item's own level, times a factor for the weekday, a slow drift, and 1.4 in a week of promotion.
Each day's stock is 1.7 times the level and the weekday's factor, and no more than that is sold.
"""

from datetime import date, timedelta

import numpy as np

LEVELS = {("north", "rye"): 60, ("north", "croissant"): 140, ("south", "rye"): 25, ("south", "croissant"): 90}
WEEKDAYS = (0.8, 0.75, 0.85, 0.9, 1.15, 1.55, 1.0)
FIRST, DAYS = date(2025, 1, 6), 210

rng = np.random.default_rng(0)
drifts = {item: np.exp(rng.normal(0, 0.012, DAYS + 1).cumsum()) for item in LEVELS}
promotions = {item: rng.random(DAYS // 7 + 1) < 0.15 for item in LEVELS}

print("date,store,product,units,sold_out,promotion")
for day in range(DAYS + 1):
    for item, level in LEVELS.items():
        usual, promotion = level * WEEKDAYS[day % 7], promotions[item][day // 7]
        demand = rng.poisson(usual * drifts[item][day] * (1.4 if promotion else 1) * rng.gamma(44, 1 / 44))
        stock = round(1.7 * usual)
        sales = (min(demand, stock), "yes" if demand >= stock else "no") if day < DAYS else ("", "")
        print(FIRST + timedelta(day), *item, *sales, int(promotion), sep=",")
