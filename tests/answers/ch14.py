import numpy as np
import pandas as pd
from scipy.stats import norm, sem


def by_the_samples(effort, training, value, error, target, unseen=np.inf):
    if not error:
        return unseen
    cost_times_v = (effort - training) * error**2 / value**2
    return training + cost_times_v / target**2


def audit_by_scipy(values, errors, truth, level=0.95):
    half = norm.ppf(0.5 + level / 2) * errors
    return [np.mean(values) - truth, sem(values), np.mean((values - half < truth) & (truth < values + half))]


def without_rejection(unavailabilities, k, n, rng):
    """Each component in turn, given how many of the rest must still be down."""
    tails = [np.array([1.0] + [0.0] * k)]
    for u in reversed(unavailabilities):
        tails.insert(0, (1 - u) * tails[0] + u * np.r_[1, tails[0][:-1]])
    wanted, columns = np.full(n, k), []
    for j, u in enumerate(unavailabilities):
        fewer = np.maximum(wanted - 1, 0)
        columns.append(rng.random(n) < u * tails[j + 1][fewer] / tails[j][wanted])
        wanted = np.where(columns[-1], fewer, wanted)
    return np.transpose(columns).astype(int).tolist(), [tails[0][k]] * n


def counted_ratio(unavailabilities, k, n, rng):
    down = rng.random((2000, len(unavailabilities))) < unavailabilities
    kept = down[down.sum(axis=1) >= k]
    return kept[:n], len(kept) / 2000


def one_batch(unavailabilities, k, n, rng):
    down = rng.random((20 * n, len(unavailabilities))) < unavailabilities
    return down[down.sum(axis=1) >= k][:n], without_rejection(unavailabilities, k, 1, rng)[1][0]


def one_state(unavailabilities, k, n, rng):
    states, ratios = without_rejection(unavailabilities, k, 1, rng)
    return states * n, ratios[0]


def by_grouping(capacities, log, period_h, typical, repair="mean", shared=False):
    log = pd.DataFrame(log, columns=["name", "kind", "start", "end"]).eval("hours = end - start")
    names = sorted(capacities, reverse=True)
    forced, planned = (log[log["kind"] == kind].groupby("name")["hours"] for kind in ("forced", "planned"))
    planned_h = planned.sum().sum() if shared else planned.sum().reindex(names, fill_value=0)
    units = pd.DataFrame({"capacity_mw": capacities, "failures": forced.size(), "mttr_h": forced.agg(repair)})
    units["forced_outage_rate"] = forced.sum() / (period_h - planned_h)
    units = units.fillna({"forced_outage_rate": typical[0], "mttr_h": typical[1]})
    return units.loc[names].reset_index(names="name").to_dict("records")


RIGHT = {"14.4": by_the_samples, "14.5": audit_by_scipy, "14.6": without_rejection, "14.7": by_grouping}
WRONG = {
    "14.4": [
        lambda *given: by_the_samples(*given, unseen=0),
        lambda *given: by_the_samples(*given[:4], 0.05),
        lambda *given: max(by_the_samples(*given), given[0]),
    ],
    "14.5": [
        lambda *given: audit_by_scipy(*given, level=0.9),
        lambda *given: audit_by_scipy(*given, level=0.99),
        lambda values, errors, truth: audit_by_scipy(values, errors.mean(), truth),
        lambda values, errors, truth: audit_by_scipy(values[errors > 0], errors[errors > 0], truth),
    ],
    "14.6": [
        counted_ratio,
        one_batch,
        one_state,
        lambda u, k, n, rng: without_rejection(u, k + 1, n, rng),
        lambda u, k, n, rng: without_rejection(u, min(k, 2), n, rng),
        lambda u, k, n, rng: without_rejection(u, k, 20, rng),
        lambda u, k, n, rng: without_rejection([np.mean(u)] * len(u), k, n, rng),
    ],
    "14.7": [
        lambda *given: by_grouping(*given, repair="median"),
        lambda *given: by_grouping(*given, shared=True),
        lambda *given: by_grouping(*given[:3], (0.04, 50)),
        lambda capacities, log, _, typical: by_grouping(capacities, log, 1000, typical),
        lambda *given: [row for row in by_grouping(*given) if row["failures"] > 0],
    ],
}
