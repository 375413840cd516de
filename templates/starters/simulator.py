"""A simulator study. Change anything here, then run `simkit report` on this folder."""

import simkit as sk


def generate(rng, reorder_at, order_size, lead_time):
    """Sixty days of a shop's stock. With no methods, this returns the outputs themselves.

    Make the same draws in the same order at every design point, so that the points share their luck.
    """
    demand = rng.poisson(rng.gamma(4, 1.25, size=60))
    stock, due, held, short_days = 30, None, 0, 0
    for day, wanted in enumerate(demand):
        if day == due:
            stock, due = stock + order_size, None
        short_days += wanted > stock
        stock = max(stock - wanted, 0)
        held += stock
        if stock <= reorder_at and due is None:
            due = day + lead_time
    return {"mean_stock": held / 60, "never_short": short_days == 0, "short_days": short_days}


study = sk.Study(
    name="When should a shop reorder?",
    aims="How do the reorder point, the order size and the lead time trade stock against shortages?",
    conditions=sk.factorial(reorder_at=[10, 15, 20], order_size=[30, 50], lead_time=[2, 4]),
    generate=generate,
    common_random_numbers=True,
    reps=200,
    seed=1,
    plan=sk.Plan(
        mechanism="Daily demand is negative binomial with mean 5. Unmet demand is lost.",
        estimands="The mean stock, whether the shop was never short, and the days on which it was.",
        repetitions="200, which is many more than the design points, as generalized least squares needs.",
    ),
)
