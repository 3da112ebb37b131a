"""pandapower's lines, transformers and impedances as branches, by the equations of its manual."""

import cmath
import math
from typing import NamedTuple

from reltoolkit.files.circuits import BASE_MVA, pi_section, t_to_pi
from reltoolkit.files.draft import Draft
from reltoolkit.files.elements import Element

_SIDES = ("hv", "mv", "lv")
_SWITCH_R_PER_X = 2.0  # pandapower's switch_rx_ratio
_PLACEHOLDER_MVA = 99.999  # the size of unrated transformers in some of pandapower's built-in cases
_NO_LOSSES = "iron losses and line conductances were left out of the AC model"


class Bus(NamedTuple):
    name: str
    kv: float


class _Winding(NamedTuple):
    """A two-winding transformer. Voltages are phasors that include the taps."""

    hv_kv: complex
    lv_kv: complex
    shift_degree: float
    series: complex  # per unit on 100 MVA, at the voltage `lv_kv`
    shunt: complex


def add_line(draft: Draft, line: Element, start: Bus, end: Bus, frequency_hz: float) -> None:
    base_ohm = start.kv**2 / BASE_MVA
    length_km = line.number("length_km")
    series_ohm = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km")) * length_km
    charging_s = 2 * math.pi * frequency_hz * line.number("c_nf_per_km", 0) * 1e-9 * length_km
    thermal_mva = math.sqrt(3) * start.kv * line.number("max_i_ka", 0)
    if line.number("g_us_per_km", 0):
        draft.mention(_NO_LOSSES, line.name)
    columns = pi_section(series_ohm / base_ohm, 1j * charging_s * base_ohm)
    rating = _rating(draft, line, thermal_mva)
    draft.add_branch(line.name, start.name, end.name, rating, count=_circuits(line), **columns, **line.outage_data())


def add_impedance(draft: Draft, element: Element, start: Bus, end: Bus) -> None:
    own_mva = element.positive("sn_mva")
    forward = complex(element.number("rft_pu"), element.number("xft_pu"))
    backward = complex(element.number("rtf_pu"), element.number("xtf_pu"))
    at_start = complex(element.number("gf_pu", 0), element.number("bf_pu", 0))
    at_end = complex(element.number("gt_pu", 0), element.number("bt_pu", 0))
    if forward != backward or at_start != at_end:
        draft.note("unsymmetrical impedances got the values of their from end", element.name)
    if at_start.real:
        draft.mention(_NO_LOSSES, element.name)
    draft.mention("impedances are rated at their sn_mva", element.name)
    columns = pi_section(forward * BASE_MVA / own_mva, 2 * at_start * own_mva / BASE_MVA)
    draft.add_branch(element.name, start.name, end.name, own_mva, **columns, **element.outage_data())


def add_switch(draft: Draft, switch: Element, start: Bus, end: Bus) -> None:
    """A closed switch between two buses that has an impedance."""
    direction = complex(_SWITCH_R_PER_X, 1) / math.hypot(_SWITCH_R_PER_X, 1)
    series = switch.number("z_ohm") * direction * BASE_MVA / start.kv**2
    rating = math.sqrt(3) * start.kv * switch.number("in_ka", 0) or math.inf
    draft.add_branch(switch.name, start.name, end.name, rating, **pi_section(series), **switch.outage_data())
    draft.dependable.add(switch.name)


def add_dc_line(draft: Draft, line: Element, start: Bus, end: Bus) -> None:
    if "max_p_mw" not in line.fields:
        draft.note("DC lines without max_p_mw are rated at their p_mw", line.name)
    if line.number("loss_percent", 0) or line.number("loss_mw", 0):
        draft.note("the losses of links were left out", line.name)
    limit_mw = abs(line.number("max_p_mw", line.number("p_mw")))
    if not limit_mw:
        draft.note("left out, without a capacity", line.name)
    elif line.number("p_mw") < 0:
        draft.add_link(line, end.name, start.name, limit_mw, 0.0)
    else:
        draft.add_link(line, start.name, end.name, limit_mw, 0.0)


def add_transformer(draft: Draft, trafo: Element, high: Bus, low: Bus) -> None:
    own_mva = trafo.positive("sn_mva")
    if math.isclose(own_mva, _PLACEHOLDER_MVA) and trafo.number("max_loading_percent", 100):
        draft.note("an sn_mva of 99.999 may stand for no limit; if so, set max_loading_percent to 0", trafo.name)
    kv = {side: complex(trafo.positive(f"vn_{side}_kv")) for side in ("hv", "lv")}
    for changer in ("tap", "tap2"):
        if (side := trafo.text(f"{changer}_side")) in kv:
            kv[side] *= _tap(draft, trafo, changer)
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if trafo.number(column, 0.5) != 0.5:
            draft.mention("the leakage was split evenly between the windings", trafo.name)
    series = _leakage(trafo, "vk_percent", "vkr_percent") * BASE_MVA / own_mva
    winding = _Winding(kv["hv"], kv["lv"], trafo.number("shift_degree", 0), series, _magnetising(draft, trafo, own_mva))
    rating = _rating(draft, trafo, own_mva)
    _add_winding(draft, trafo.name, winding, high, low, rating, count=_circuits(trafo), **trafo.outage_data())


def add_three_windings(draft: Draft, trafo: Element, buses: dict[str, Bus]) -> None:
    """A star of three branches. `buses` has the sides that are connected, two at least.

    The transformer fails as a common-mode event that opens two of the branches, which parts all three sides.
    """
    rated_mva = {side: trafo.positive(f"sn_{side}_mva") for side in _SIDES}
    between = {}
    for side, following in zip(_SIDES, ("mv", "lv", "hv"), strict=True):
        own_mva = min(rated_mva[side], rated_mva[following])
        between[side] = _leakage(trafo, f"vk_{side}_percent", f"vkr_{side}_percent") * BASE_MVA / own_mva
    half_sum = sum(between.values()) / 2
    to_star = {"hv": half_sum - between["mv"], "mv": half_sum - between["lv"], "lv": half_sum - between["hv"]}
    core_side = trafo.text("loss_side") or "hv"
    if core_side not in _SIDES:
        core_side = "hv"
        draft.mention("the magnetising current was moved to the hv winding", trafo.name)

    rated_hv_kv = trafo.positive("vn_hv_kv")
    star = Bus(f"{trafo.name} star", buses["hv"].kv if "hv" in buses else rated_hv_kv)
    draft.add_bus(star.name, 0.5, 1.5)  # The star point is no real bus, so its limits must not bind.
    for side, bus in buses.items():
        outer_kv = complex(trafo.positive(f"vn_{side}_kv"))
        star_kv = complex(rated_hv_kv)
        if trafo.text("tap_side") == side and trafo.flag("tap_at_star_point"):
            star_kv /= _tap(draft, trafo, "tap")
        elif trafo.text("tap_side") == side:
            outer_kv *= _tap(draft, trafo, "tap")
        shunt = _magnetising(draft, trafo, rated_mva[side]) if side == core_side else 0j
        name = f"{trafo.name} {side}"
        rating = _rating(draft, trafo, rated_mva[side])
        if side == "hv":
            _add_winding(draft, name, _Winding(outer_kv, star_kv, 0.0, to_star[side], shunt), bus, star, rating)
        else:
            shift = trafo.number(f"shift_{side}_degree", 0)
            _add_winding(draft, name, _Winding(star_kv, outer_kv, shift, to_star[side], shunt), star, bus, rating)
        draft.dependable.add(name)
    first, second, *_ = (f"{trafo.name} {side}" for side in buses)
    event = {"name": trafo.name, "branch_a": first, "branch_b": second, "tap_ratio": 1.0}
    draft.common_mode.append(event | trafo.outage_data())


def _add_winding(draft: Draft, name: str, winding: _Winding, high: Bus, low: Bus, rating: float, **more: float) -> None:
    to_bus_base = (abs(winding.lv_kv) / low.kv) ** 2
    series, shunt = t_to_pi(winding.series * to_bus_base, winding.shunt / to_bus_base)
    ratio = (winding.hv_kv / high.kv) / (winding.lv_kv / low.kv)
    draft.add_branch(name, high.name, low.name, rating, **pi_section(series, shunt, abs(ratio)), **more)
    draft.shift_degree[name] = winding.shift_degree + math.degrees(cmath.phase(ratio))


def _leakage(trafo: Element, whole: str, resistive: str) -> complex:
    """The impedance, per unit of the transformer's own rating, from its short-circuit voltages."""
    z = trafo.number(whole) / 100
    r = trafo.number(resistive) / 100
    if abs(r) > abs(z):
        raise trafo.refusal(f"{resistive} exceeds {whole}. Correct one of them")
    return complex(r, math.copysign(math.sqrt(z**2 - r**2), z))


def _magnetising(draft: Draft, trafo: Element, own_mva: float) -> complex:
    iron_mw = trafo.number("pfe_kw", 0) / 1000
    no_load_mva = trafo.number("i0_percent", 0) / 100 * own_mva
    no_load_mvar = math.sqrt(max(no_load_mva**2 - iron_mw**2, 0.0))
    if iron_mw:
        draft.mention(_NO_LOSSES, trafo.name)
    return complex(iron_mw, -no_load_mvar) / BASE_MVA


def _tap(draft: Draft, trafo: Element, changer: str) -> complex:
    """The factor by which a tap changer turns and stretches its winding's voltage."""
    if trafo.flag("tap_dependency_table") or trafo.flag("tap_dependent_impedance"):
        draft.note("tap tables were not used, but the rated impedance and tap_step_percent", trafo.name)
    neutral = trafo.number(f"{changer}_neutral", math.nan)
    steps = trafo.number(f"{changer}_pos", neutral) - neutral
    if math.isnan(steps) or not steps:
        return 1.0
    change = steps * trafo.number(f"{changer}_step_percent", 0) / 100
    angle = math.radians(trafo.number(f"{changer}_step_degree", 0))
    kind = trafo.text(f"{changer}_changer_type")
    if f"{changer}_phase_shifter" in trafo.fields:  # before pandapower 3
        kind = "Ideal" if trafo.flag(f"{changer}_phase_shifter") else "Ratio"
    if kind == "Ideal":
        return cmath.rect(1.0, steps * angle or 2 * math.asin(change / 2))
    if not kind:
        draft.note("taps without a tap_changer_type stay neutral, as in pandapower", trafo.name)
        return 1.0
    return 1 + cmath.rect(change, angle)


def _rating(draft: Draft, element: Element, thermal_mva: float) -> float:
    """Of one circuit. As in pandapower's optimal power flow, 0 is no limit."""
    rating = thermal_mva * element.number("df", 1) * element.number("max_loading_percent", 100) / 100
    if not rating:
        draft.note("branches with a blank or zero rating have no limit", element.name)
    return rating or math.inf


def _circuits(element: Element) -> float:
    count = element.positive("parallel", 1)
    if count % 1:
        raise element.refusal(f"parallel is {count:g}. Set it to a whole number")
    return count
