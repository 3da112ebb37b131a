import numpy as np
from scipy.optimize import fsolve


def voltage_by_iteration(v1, r, x, p, q):
    v = v1
    for _ in range(500):
        v, last = v1 - complex(r, x) * (complex(p, q) / v).conjugate(), v
    return abs(v) if abs(v - last) < 1e-9 else 0


def load_by_bisection(v1, v_min, r, x, k):
    low, high = 0, 10
    while high - low > 1e-4:
        p = (low + high) / 2
        low, high = (p, high) if voltage_by_iteration(v1, r, x, p, k * p) >= v_min else (low, p)
    return low


def matrix_as_lists(n, lines, both_ways=True):
    rows = [[0] * n for _ in range(n)]
    for i, m, r, x, b in lines:
        for near, far in [(i, m), (m, i)][: 1 + both_ways]:
            rows[near][near] += 1 / complex(r, x) + 0.5j * b
            rows[near][far] -= 1 / complex(r, x)
    return rows


def flow_by_newton(matrix, injections, v_slack):
    def phasors(parts):
        return np.append(v_slack, parts[::2] + 1j * parts[1::2])

    def mismatch(parts):
        return (phasors(parts) * np.conj(matrix @ phasors(parts)) - injections)[1:].view(float)

    return list(phasors(fsolve(mismatch, [1.0, 0.0] * (len(injections) - 1))))


def flow_by_few_sweeps(matrix, injections, v_slack):
    v = np.full(len(injections), v_slack, complex)
    for i in list(range(1, len(v))) * 50:
        v[i] += (np.conj(injections[i] / v[i]) - matrix[i] @ v) / matrix[i, i]
    return v


RIGHT = {"10.4": voltage_by_iteration, "10.5": load_by_bisection, "10.6": matrix_as_lists, "10.7": flow_by_newton}
WRONG = {
    "10.4": [lambda v1, *rest: voltage_by_iteration(1, *rest), lambda *given: voltage_by_iteration(*given) or np.nan],
    "10.5": [lambda v1, v_min, r, x, k: load_by_bisection(v1, v_min, r, x, abs(k))],
    "10.6": [lambda *given: matrix_as_lists(*given, both_ways=False), lambda *_: [[1], [1, 2]], lambda *_: "Y"],
    "10.7": [
        flow_by_few_sweeps,
        lambda y, s, v: flow_by_newton(y, s, 1.0),
        lambda *given: flow_by_newton(*given)[1:],
        lambda y, s, v: s * np.nan,
    ],
}
