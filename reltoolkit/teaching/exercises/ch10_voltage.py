"""The keys of chapter 10."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise
from reltoolkit.teaching.exercises.tasks import Function

Phasors = NDArray[np.complex128]
Line = tuple[int, int, float, float, float]


@exercise("10.1")
def _drop_by_hand() -> Key:
    return Key(
        100 * 0.1 * 0.95 / 0.05,
        "Solve (rP + xQ) / V₂ = 0.1 for P, with Q = 0 and V₂ = 0.95, and turn per unit into MW.",
        [
            (1.9, "That is in per unit. One per unit is 100 MW."),
            (200.0, "The drop is divided by V₂, which is 0.95 at the limit."),
            (
                100 * _most_load(1.05, 0.95, 0.05, 0.2, 0),
                "That is the true limit. Give what the rule of thumb promises.",
            ),
        ],
    )


@exercise("10.2")
def _capacitor() -> Key:
    system = rt.load_system("rts79")

    def shed(mvar: float) -> float:
        buses = system.tables["buses"]
        buses.loc[buses["bus"] == 3, "shunt_mvar"] = mvar
        return rt.evaluate(system.replace(buses=buses), ["L27"], network="ac").curtailment_mw

    return Key(
        shed(20),
        "A capacitor is a positive shunt_mvar. Change a copy of rts79.buses, and pass it to rts79.replace().",
        [
            (shed(0), "Nothing has changed. rts79.buses is a copy, so pass it back with rts79.replace(buses=...)."),
            (shed(-20), "A negative shunt_mvar is a reactor. A capacitor is positive."),
            (shed(0.2), "The column is in Mvar, and not in per unit."),
        ],
    )


@exercise("10.3")
def _emergency_limits() -> Key:
    system = rt.load_system("rbts")

    def critical(lowest: float) -> frozenset[str]:
        relaxed = system.replace(buses=system.tables["buses"].assign(vmin_pu=lowest))
        return frozenset(n for n in system.components.index if rt.evaluate(relaxed, [n], network="ac").curtailment_mw)

    right = critical(0.9)
    return Key(
        right,
        "Set the column vmin_pu of the buses, and evaluate each component's outage with network='ac'.",
        [
            (critical(0.97), "Those are the outages under the normal limits."),
            (right - {"L9"}, "Count the outages that shed under DC too."),
            (frozenset({"L9"}), "That is what DC finds. Under AC a line can also reach its rating sooner."),
        ],
    )


def _voltage(v1: float, r: float, x: float, p: float, q: float, pick: Callable[..., float] = max) -> float:
    drop = complex(r, x) * complex(p, -q)  # u + jw
    squares = np.roots([1, 2 * drop.real - v1**2, abs(drop) ** 2])
    return float(np.sqrt(pick(squares.real))) if np.isreal(squares).all() else 0.0


@exercise("10.4")
def _receiving_voltage() -> Function:
    def by_rule(v1: float, r: float, x: float, p: float, q: float) -> float:
        return float(np.roots([1, -v1, r * p + x * q]).real.max())

    def unguarded(v1: float, r: float, x: float, p: float, q: float) -> complex:
        drop = complex(r, x) * complex(p, -q)
        middle = v1**2 - 2 * drop.real
        return complex(np.emath.sqrt((middle + np.emath.sqrt(middle**2 - 4 * abs(drop) ** 2)) / 2))

    return Function(
        right=_voltage,
        cases=[
            {"v1": 1.0, "r": 0.0, "x": 0.3, "p": 1.0, "q": 0.0},
            {"v1": 1.04, "r": 0.08, "x": 0.25, "p": 0.7, "q": 0.3},
            {"v1": 0.98, "r": 0.03, "x": 0.15, "p": 1.1, "q": -0.6},
            {"v1": 1.0, "r": 0.1, "x": 0.4, "p": 1.5, "q": 0.5},
        ],
        tolerance=0.001,
        hint="Solve the quadratic for V₂², and take the square root of its larger root. With no real root, return 0.0.",
        mistakes=[
            (partial(_voltage, pick=min), "That is the lower root. A network is run at the higher."),
            (lambda *given: _voltage(*given) ** 2, "That is V₂². Take its square root."),
            (unguarded, "This load is too large for the line, so the roots are complex. Return 0.0 then."),
            (by_rule, "That leaves out w, the part of the drop across V₂."),
            (lambda v1, r, x, p, q: _voltage(v1, r, x, p, -q), "Q has the wrong sign: u = rP + xQ, and w = xP - rQ."),
        ],
    )


def _sending_voltage(v2: float, r: float, x: float, p: float, q: float) -> float:
    return abs(v2 + complex(r, x) * complex(p, -q) / v2)


def _most_load(v1: float, v_min: float, r: float, x: float, k: float, far: float = 100) -> float:
    """By a search from 0 to `far` for the load that needs all of v1, with no quadratic."""
    return float(brentq(lambda p: _sending_voltage(v_min, r, x, p, k * p) - v1, 0, far))


@exercise("10.5")
def _load_within_a_limit() -> Function:
    def without_q(v1: float, v_min: float, r: float, x: float, k: float) -> float:
        return _most_load(v1, v_min, r, x, 0)

    def without_factor(v1: float, v_min: float, r: float, x: float, k: float) -> float:
        return float(np.roots([r**2 + x**2, 2 * (r + k * x) * v_min**2, v_min**4 - (v1 * v_min) ** 2]).max())

    def by_rule(v1: float, v_min: float, r: float, x: float, k: float) -> float:
        return (v1 - v_min) * v_min / (r + k * x)

    return Function(
        right=_most_load,
        cases=[
            {"v1": 1.0, "v_min": 0.9, "r": 0.02, "x": 0.3, "k": 0.0},
            {"v1": 1.05, "v_min": 0.97, "r": 0.03, "x": 0.18, "k": 0.5},
            {"v1": 1.02, "v_min": 0.94, "r": 0.04, "x": 0.35, "k": -0.25},
        ],
        hint="Put v_min for V₂ in the quadratic in P, and take its positive root. If you search, take finer steps.",
        mistakes=[
            (by_rule, "That is the rule of thumb, which forgets the drop across V₂."),
            (partial(_most_load, far=-100), "That is the negative root, at which bus 2 sends power. Take the other."),
            (without_factor, "The coefficient of P² has the factor 1 + k²."),
            (lambda *given: 100 * _most_load(*given), "That is in MW. Return it in per unit."),
            (without_q, "The load also takes Q = kP."),
        ],
    )


def _admittances(n_buses: int, lines: list[Line], charging: complex = 0.5) -> Phasors:
    """From the matrix that says which line meets which bus. Each end of a line has the share `charging` of its b."""
    first, second, r, x, b = np.array(lines).T
    meets = np.eye(n_buses)[first.astype(int)] - np.eye(n_buses)[second.astype(int)]
    return np.asarray(meets.T / (r + 1j * x) @ meets + np.diag(1j * charging * b @ abs(meets)), complex)


@exercise("10.6")
def _admittance_matrix() -> Function:
    def overwriting(n_buses: int, lines: list[Line]) -> Phasors:
        matrix = _admittances(n_buses, lines)
        for i, m, r, x, _ in lines:
            matrix[i, m] = matrix[m, i] = -1 / complex(r, x)
        return matrix

    def unsigned(n_buses: int, lines: list[Line]) -> Phasors:
        return _admittances(n_buses, lines) * (2 * np.eye(n_buses) - 1)

    return Function(
        right=_admittances,
        cases=[
            {"n_buses": 2, "lines": [(0, 1, 0.1, 0.2, 0.0)]},
            {"n_buses": 3, "lines": [(0, 1, 0.1, 0.3, 0.04), (2, 1, 0.0, 0.25, 0.1)]},
            {"n_buses": 4, "lines": [(0, 2, 0.02, 0.1, 0.02), (0, 2, 0.04, 0.2, 0.06), (1, 2, 0.05, 0.15, 0.0)]},
        ],
        tolerance=0.001,
        hint="Each line adds y + jb/2 to two entries on the diagonal, and takes y from the two between its buses.",
        mistakes=[
            (partial(_admittances, charging=1.0), "Each end has only half of the charging b."),
            (partial(_admittances, charging=0.0), "The charging is missing: jb/2 at each end."),
            (partial(_admittances, charging=-0.5j), "The charging is imaginary: jb/2, and not b/2."),
            (lambda *given: _admittances(*given).real, "The imaginary parts are lost. Start from a complex array."),
            (overwriting, "Two lines between the same buses must add up. One has overwritten the other."),
            (unsigned, "Off the diagonal, a line's admittance is taken away."),
        ],
    )


def _power_flow(matrix: Phasors, injections: Phasors, v_slack: float) -> Phasors:
    """Not bus by bus: it takes the currents from the last voltages, and solves for all the new ones together."""
    v = np.full(len(injections), v_slack, complex)
    for _ in range(50):
        currents = np.conj(injections / v)
        v[1:] = np.linalg.solve(matrix[1:, 1:], currents[1:] - matrix[1:, 0] * v_slack)
    return v


@exercise("10.7")
def _voltages() -> Function:
    def sweeps(matrix: Phasors, injections: Phasors, v_slack: float, count: int, conjugate: bool = True) -> Phasors:
        v = np.full(len(injections), v_slack, complex)
        for i in list(range(1, len(v))) * count:
            current = injections[i] / v[i]
            v[i] += ((np.conj(current) if conjugate else current) - matrix[i] @ v) / matrix[i, i]
        return v

    chain: list[Line] = [(0, 1, 0.1, 0.2, 0.0), (1, 2, 0.05, 0.15, 0.04)]
    ring: list[Line] = [*chain, (2, 3, 0.004, 0.012, 0.02), (3, 0, 0.1, 0.3, 0.06)]  # Its short line slows the sweeps.
    networks: list[tuple[list[Line], list[complex], float]] = [
        (chain[:1], [0, -0.5 - 0.1j], 1.0),
        (chain, [0, -0.2 - 0.1j, -0.3 - 0.05j], 1.05),
        (ring, [0, 0.4 + 0.1j, -0.9 - 0.3j, 0], 1.03),
    ]
    return Function(
        right=_power_flow,
        cases=[
            {"matrix": _admittances(len(s), lines).round(6), "injections": np.array(s), "v_slack": v_slack}
            for lines, s, v_slack in networks
        ],
        tolerance=0.0002,
        hint="Keep the voltages complex, leave bus 0 alone, and leave bus i out of the sum. If close, sweep more.",
        mistakes=[
            (partial(sweeps, count=1), "One sweep is only a better guess. Repeat it until nothing changes."),
            (partial(sweeps, count=6), "Six sweeps did for one line. A network needs hundreds."),
            (partial(sweeps, count=500, conjugate=False), "The current is the conjugate of S / V."),
            (lambda y, s, v: _power_flow(y, -s, v), "The injections have their signs already: a load is negative."),
            (lambda *given: abs(_power_flow(*given)), "Those are the sizes. Return the complex voltages."),
        ],
    )


@exercise("10.8")
def _capacitor_by_hand() -> Key:
    line_mvar = 100 * brentq(lambda q: _sending_voltage(0.95, 0.05, 0.2, 1.36, q) - 1.05, -1, 1)
    rule_mvar = 100 * (0.1 * 0.95 - 0.05 * 1.36) / 0.2
    return Key(
        27.2 - line_mvar,
        "Find the Q at which the line delivers P = 1.36 at 0.95 pu. The capacitors make the rest of the 27.2 Mvar.",
        [
            (27.2 - rule_mvar, "That is by the rule of thumb, which forgets the drop across V₂."),
            ((27.2 - line_mvar) / 100, "That is in per unit. One per unit is 100 Mvar."),
            (line_mvar, "That is the Q that the line delivers. The capacitors make the rest of the 27.2 Mvar."),
            (27.2 + line_mvar, "The line delivers a negative Q. So the capacitors make more than the customers take."),
            (-line_mvar, "That much goes into the line. The capacitors must supply the customers too."),
        ],
    )
