"""PyPSA's lines and transformers as branches, by the equations of its manual."""

import math

from reltoolkit.files.circuits import BASE_MVA, pi_section, t_to_pi
from reltoolkit.files.draft import Draft
from reltoolkit.files.elements import Element
from reltoolkit.files.pypsa_network import Network


def add_line(network: Network, draft: Draft, line: Element) -> None:
    rating = network.size(line) * network.steady(line, "s_max_pu")
    if not _has_rating(draft, line, rating):
        return
    start, end = network.bus(line, "bus0"), network.bus(line, "bus1")
    if line.text("type"):
        kind = network.standard_type(line)
        length_km = line.positive("length")
        parallel = line.positive("num_parallel")
        series_ohm = complex(kind.number("r_per_length"), kind.number("x_per_length")) * length_km / parallel
        charging_s = 2 * math.pi * kind.number("f_nom") * kind.number("c_per_length") * 1e-9 * length_km * parallel
    else:
        series_ohm = complex(line.number("r"), line.number("x"))
        charging_s = line.number("b")
    count = _circuits(draft, line)
    base_ohm = network.buses[start].positive("v_nom") ** 2 / BASE_MVA
    columns = pi_section(series_ohm / base_ohm * count, 1j * charging_s * base_ohm / count)
    if network.buses[start].text("carrier") == "DC":
        columns = {"x_pu": columns["r_pu"]}  # Direct current divides by resistance.
    network.note_unused(line, g=0, v_ang_min=-math.inf, v_ang_max=math.inf)
    draft.add_branch(line.name, start, end, rating / count, count=count, **columns, **line.outage_data())


def add_transformer(network: Network, draft: Draft, trafo: Element) -> None:
    if trafo.text("type"):
        trafo.fields |= _from_type(trafo, network.standard_type(trafo))
    rating = network.size(trafo) * network.steady(trafo, "s_max_pu")
    if not _has_rating(draft, trafo, rating):
        return
    count = _circuits(draft, trafo)
    own_base = trafo.positive("s_nom") / count / BASE_MVA
    series = complex(trafo.number("r"), trafo.number("x")) / own_base
    shunt = complex(trafo.number("g"), trafo.number("b")) * own_base
    tap = trafo.positive("tap_ratio")
    dc_x_pu = series.imag * tap
    if trafo.text("model") == "t":
        series, shunt = t_to_pi(series, shunt)
    columns = pi_section(series, shunt, tap) | {"dc_x_pu": dc_x_pu}

    start, end = network.bus(trafo, "bus0"), network.bus(trafo, "bus1")
    shift = network.steady(trafo, "phase_shift")
    if trafo.number("tap_side") == 1 and tap != 1:  # Our tap is at the from end.
        start, end = end, start
        shift = -shift
    if trafo.number("g"):
        draft.mention("iron losses were left out of the AC model", trafo.name)
    network.note_unused(trafo, v_ang_min=-math.inf, v_ang_max=math.inf, phase_shift_min=0, phase_shift_max=0)
    draft.add_branch(trafo.name, start, end, rating / count, count=count, **columns, **trafo.outage_data())
    draft.shift_degree[trafo.name] = shift


def _from_type(trafo: Element, kind: Element) -> dict[str, float]:
    """The attributes that a standard type overrides."""
    parallel = trafo.positive("num_parallel")
    r = kind.number("vscr") / 100
    x = math.sqrt((kind.number("vsc") / 100) ** 2 - r**2)
    g = kind.number("pfe") / 1000 / kind.positive("s_nom")
    b = -math.sqrt(max((kind.number("i0") / 100) ** 2 - g**2, 0.0))
    steps = trafo.number("tap_position") - kind.number("tap_neutral")
    fields = {"r": r / parallel, "x": x / parallel, "g": g * parallel, "b": b * parallel}
    fields["tap_ratio"] = 1 + steps * kind.number("tap_step") / 100
    return fields | {column: kind.number(column) for column in ("s_nom", "phase_shift", "tap_side")}


def _has_rating(draft: Draft, branch: Element, rating: float) -> bool:
    if not rating > 0:
        draft.note("left out, without a capacity", branch.name)
    elif branch.number("s_max_pu", 1) < 1:
        draft.note("ratings include an s_max_pu below 1, which may already allow for outages", branch.name)
    return rating > 0


def _circuits(draft: Draft, branch: Element) -> int:
    """How many equal circuits share the branch's rating."""
    parallel = branch.number("num_parallel", 1)
    if parallel >= 1 and parallel.is_integer():
        return int(parallel)
    draft.note("branches whose num_parallel is no whole number fail as one circuit", branch.name)
    return 1
