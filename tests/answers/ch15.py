import itertools

import numpy as np
from scipy.linalg import expm
from scipy.stats import chi2


def after_a_long_time(rates, axis=1):
    return expm(100 * (rates - np.diag(rates.sum(axis=axis))))[0].tolist()


def in_place(rates):
    rates -= np.diag(rates.sum(axis=1))
    return expm(100 * rates)[0]


def crossings(rates, p, failed, ways=2):
    is_failed = np.isin(range(len(p)), failed)
    frequency = (p[:, None] * rates)[is_failed[:, None] != is_failed].sum() / ways
    return p @ is_failed, frequency, p @ is_failed / frequency


def cuts_that_need_every_member(paths, most=9):
    def is_cut(group):
        return all(path & set(group) for path in paths)

    names = sorted(set().union(*paths))
    groups = [group for size in range(1, most + 1) for group in itertools.combinations(names, size)]
    return [group for group in groups if is_cut(group) and not any(is_cut(set(group) - {name}) for name in group)]


def by_parallel_reduction(cuts, data, most=9):
    frequency = hours = 0
    for cut in cuts:
        (lam, r), *others = [data[name] for name in sorted(cut)][:most]
        for lam_2, r_2 in others:
            lam, r = lam * lam_2 * (r + r_2) / 8760, r * r_2 / (r + r_2)
        frequency, hours = frequency + lam, hours + lam * r
    return frequency, hours


def by_chi_square(n, exposure, confidence, guard=np.nan_to_num):
    limits = chi2.ppf([(1 - confidence) / 2, (1 + confidence) / 2], [2 * n, 2 * n + 2])
    return guard(limits / 2 / exposure)


RIGHT = {
    "15.1": after_a_long_time,
    "15.2": crossings,
    "15.3": cuts_that_need_every_member,
    "15.4": by_parallel_reduction,
    "15.5": by_chi_square,
}
WRONG = {
    "15.1": [
        lambda rates: after_a_long_time(rates, axis=0),
        lambda rates: np.round(after_a_long_time(rates), 5),
        in_place,
    ],
    "15.2": [lambda *given: crossings(*given, ways=1), lambda rates, p, failed: crossings(rates, p, failed[-1:])],
    "15.3": [lambda paths: cuts_that_need_every_member(paths, most=4), lambda paths: paths],
    "15.4": [lambda *given: by_parallel_reduction(*given, most=2)],
    "15.5": [lambda *given: by_chi_square(*given, guard=list), lambda n, t, _: by_chi_square(n, t, 0.95)],
}
