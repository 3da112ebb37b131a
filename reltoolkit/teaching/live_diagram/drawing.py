"""One state of a system, as the parts of a diagram."""

from typing import Any

import numpy as np

from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.reports.style import GREY, RED, SKY
from reltoolkit.results.state import StateResult, idle_one_way
from reltoolkit.teaching.diagram import LOADINGS, MARKS
from reltoolkit.teaching.live_diagram.layout import KEY_HEIGHT, Layout
from reltoolkit.teaching.live_diagram.shapes import INK, NONE, PAPER, Box, Line, Part, Shape, Text, extent

_ON_COLOUR = "#000000"  # in either theme
_NO_FLOW_MW = 0.05
_MOST_NAMED = 5


def switches(state: StateResult) -> list[str]:
    """The components, by their numbers in the diagram."""
    return [*state.flows.index, *state.dispatch.index]


def parts(layout: Layout, state: StateResult) -> list[Part]:
    """From back to front, which is also the order of the Tab key. Every state of a system has as many."""
    idle = idle_one_way(state.flows)
    at_bus = state.by_bus.index.get_indexer(state.dispatch["bus"])
    stems = [Line(np.array([layout.buses[bus], _nearest_unit(layout, bus, at_bus)]), GREY, 1) for bus in set(at_bus)]
    with_flows = state.network != "copperplate"
    return [
        _key(with_flows),
        Part(stems),
        *(_branch(layout, k, row, row.Index in idle) for k, row in enumerate(state.flows.itertuples())),
        *(_unit(layout, k, row, row.Index not in state.down) for k, row in enumerate(state.dispatch.itertuples())),
        *(_bus(layout, k, row, state) for k, row in enumerate(state.by_bus.itertuples())),
    ]


def summary(state: StateResult) -> str:
    shed = state.by_bus["curtailment_mw"]
    buses = shed.index[shed > LOSS_OF_LOAD_MW]
    text = f"{_listed(state.down, 'components') or 'Nothing'} out: "
    text += f"{state.curtailment_mw:.1f} MW of {state.by_bus['load_mw'].sum():.0f} MW shed"
    if len(buses):
        text += f", at {_listed([f'bus {bus}' for bus in buses], 'buses')}"
    if "voltage_pu" in state.by_bus:
        text += f". Losses are {state.losses_mw:.1f} MW. ▼ ▲ voltage limit, Q+ Q− reactive limit"
    if not state.solved:
        text += ". An island has no AC solution, and is taken to lose all its load"
    return f"{text}."


def _listed(names: Any, plural: str) -> str:
    text = ", ".join(names)
    return (
        text if len(names) <= _MOST_NAMED and len(text) < 60 else f"{len(names)} {plural}" if len(names) > 1 else text
    )


def _nearest_unit(layout: Layout, bus: int, at_bus: np.ndarray) -> np.ndarray:
    units = layout.units[at_bus == bus]
    return units[np.argmin(np.linalg.norm(units - layout.buses[bus], axis=1))]


def _branch(layout: Layout, k: int, row: Any, is_idle: bool) -> Part:
    route, label = layout.routes[k], layout.branch_names[k]
    colour, width = next(((c, w) for limit, c, w, _ in LOADINGS if row.loading < limit), (GREY, 1.4))
    tip = f"{row.Index}, bus {row.from_bus} to bus {row.to_bus}: "
    arrow: list[Shape] = []
    if not row.in_service:
        colour, width, label, tip = GREY, 1.4, f"{label} out", tip + "out"
    elif not np.isfinite(row.flow_mw):
        tip += "in service. This network model has no flows"
    else:
        tip += f"{abs(row.flow_mw):.1f} MW"
        if abs(row.flow_mw) > _NO_FLOW_MW:
            tip += f" toward bus {row.to_bus if row.flow_mw > 0 else row.from_bus}"
            arrow.append(_arrow(layout.arrows[k], (route[3] - route[0]) * row.flow_mw, 4 + width, colour))
        rating = getattr(row, "rating_back_mva", row.rating_mva) if row.flow_mw < 0 else row.rating_mva
        if is_idle:
            tip += ", idle, with a rating of 0 one way"
        elif np.isfinite(rating):
            label += f" {row.loading:.0%}"
            tip += f", {row.loading:.0%} of its rating of {rating:g} MVA"
    is_notable = bool(not row.in_service or row.loading >= LOADINGS[0][0])
    shapes: list[Shape] = [
        Line(route, NONE, layout.gap),
        Line(route, colour, 1.25 * width, dashed=not row.in_service),
        *arrow,
        Box(layout.labels[k], extent(len(label), layout.font), PAPER),
        Text(layout.labels[k], label, layout.font, bold=is_notable),
    ]
    return Part(shapes, f"{tip}.", k, bool(row.in_service))


def _arrow(centre: np.ndarray, toward: np.ndarray, reach: float, colour: str) -> Line:
    along = toward / (np.hypot(*toward) or 1.0) * reach
    across = 0.8 * np.array([-along[1], along[0]])
    return Line(centre + np.array([along, across - along, -across - along]), NONE, 0, fill=colour)


def _unit(layout: Layout, k: int, row: Any, is_up: bool) -> Part:
    centre, font, size = layout.units[k], layout.font, layout.unit_size
    ink = _ON_COLOUR if is_up else INK
    shapes: list[Shape] = [Box(centre, size, SKY) if is_up else Box(centre, size, PAPER, RED, dashed=True)]
    if layout.is_roomy:
        second = f"{row.available_mw:.0f}" if is_up else "out"
        step = np.array([0, 0.55 * font])
        shapes += [Text(centre - step, layout.unit_names[k], font, ink), Text(centre + step, second, font - 2, ink)]
    else:
        shapes.append(Text(centre, layout.unit_names[k], font, ink))
    status = f"{row.available_mw:g} MW available" if is_up else "out"
    if is_up and np.isfinite(row.output_mw):
        status += f", giving {row.output_mw:z.1f} MW"
    return Part(shapes, f"{row.Index}, a unit at bus {row.bus}: {status}.", len(layout.routes) + k, is_up)


def _bus(layout: Layout, k: int, row: Any, state: StateResult) -> Part:
    sheds, font = row.curtailment_mw > LOSS_OF_LOAD_MW, layout.font
    notes, facts = [], [f"load {row.load_mw:.1f} MW" if row.load_mw else "no load"]
    if sheds:
        mw = f"{row.curtailment_mw:.0f}" if row.curtailment_mw >= 1 else f"{row.curtailment_mw:.1g}"
        notes.append(f"sheds {mw} MW" if layout.is_roomy else f"−{mw} MW")
        facts.append(f"sheds {row.curtailment_mw:.1f} MW")
    elif row.load_mw:
        notes.append(f"{'load ' * layout.is_roomy}{row.load_mw:.0f} MW")
    if np.isfinite(getattr(row, "voltage_pu", np.nan)):
        start = f"bus {row.Index}: "
        limits = [text.removeprefix(start) for text in state.limits if text.startswith(start) and state.curtailment_mw]
        marks = [mark for text, mark in MARKS.items() if text in limits]
        notes.append(" ".join([f"{row.voltage_pu:.3f}", *(marks or ["pu"])]))
        facts += [f"{row.voltage_pu:.3f} pu", *(f"at its {text}" for text in limits)]
    size = layout.bus_sizes[k]
    shapes: list[Shape] = [
        Box(layout.buses[k], size, RED if sheds else PAPER, INK, radius=size[1] / 2),
        Text(layout.buses[k], layout.bus_names[k], font, _ON_COLOUR if sheds else INK, bold=True),
    ]
    for line, note in enumerate(notes):
        centre = layout.notes[k] + [0, 1.2 * font * (line - (len(notes) - 1) / 2)]
        is_alarm = bool(sheds and line == 0)
        shapes.append(Text(centre, note, font, RED if is_alarm else INK, is_alarm))
    return Part(shapes, f"Bus {row.Index}: {', '.join(facts)}.")


def _key(with_flows: bool) -> Part:
    entries = [(colour, 1.25 * width, text) for _, colour, width, text in LOADINGS] if with_flows else []
    advice = "Click a line or a unit to trip or restore it. Or use Tab and Enter."
    font, y = 11.0, KEY_HEIGHT / 2
    x = extent(len(advice), font)[0] * 0.82
    shapes: list[Shape] = [Text(np.array([x / 2, y]), advice, font)]
    for colour, width, text in [*entries, (GREY, 1.75, "out"), (SKY, 10.0, "unit")]:
        shapes.append(Line(np.array([[x + 8, y], [x + 26, y]]), colour, width, dashed=text == "out"))
        room = extent(len(text), font)[0]
        shapes.append(Text(np.array([x + 28 + room / 2, y]), text, font))
        x += 28 + room
    return Part(shapes)
