"""The panel of chapter 19."""

import numpy as np
from matplotlib.figure import Figure

from reltoolkit.reports.style import BLUE, GREEN, ORANGE
from reltoolkit.teaching.panels.base import Panel, choice, steps

# Feeder 1 of RBTS bus 2: Allan et al., IEEE Transactions on Power Systems, 1991.
_MAIN_KM = np.array([0.75, 0.75, 0.75, 0.6])
_SECTION = np.array([0, 0, 1, 1, 2, 2, 3])  # of each load point
_LATERAL_KM = np.array([0.6, 0.8, 0.8, 0.6, 0.8, 0.75, 0.8])
_LOAD_MW = np.array([0.535, 0.535, 0.535, 0.566, 0.566, 0.454, 0.454])
_CUSTOMERS = np.array([210, 210, 210, 1, 1, 10, 10])
_LINE_RATE, _TRANSFORMER_RATE = 0.065, 0.015  # a km and year, and a year
_REPAIR_H, _SWITCHING_H = 5.0, 1.0
_COLOURS = BLUE, ORANGE, GREEN


def feeder() -> Panel:
    """What fuses, disconnects, a tie and a spare transformer do for feeder 1 of RBTS bus 2.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.feeder()
    >>> list(panel.controls)
    ['fuses', 'switches', 'transformer_h']
    >>> print(panel.caption.value)
    SAIFI = 0.248 a year,  SAIDI = 0.768 h,  CAIDI = 3.10 h,  ENS = 2.784 MWh
    """

    def draw(figure: Figure, fuses: bool, switches: str, transformer_h: float) -> str:
        count = len(_SECTION)
        causes = {  # the rates, the sections, the hours of a repair, and whether a fuse clears it
            "main sections": (_LINE_RATE * _MAIN_KM, np.arange(len(_MAIN_KM)), _REPAIR_H, False),
            "laterals": (_LINE_RATE * _LATERAL_KM, _SECTION, _REPAIR_H, fuses),
            "transformers": (np.full(count, _TRANSFORMER_RATE), _SECTION, transformer_h, fuses),
        }
        left, right = figure.subplots(1, 2)
        numbers, rate, outage_h = np.arange(1, count + 1), np.zeros(count), np.zeros(count)
        for (cause, (rates, sections, repair_h, fused)), colour in zip(causes.items(), _COLOURS, strict=True):
            faulted = sections[:, None]
            waits = {
                "none": np.full((len(rates), count), True),
                "disconnects": faulted <= _SECTION,
                "tie": faulted == _SECTION,
            }
            hours = repair_h * np.eye(count) if fused else np.where(waits[switches], repair_h, _SWITCHING_H)
            left.bar(numbers, rates @ (hours > 0), bottom=rate, color=colour, label=cause)
            right.bar(numbers, rates @ hours, bottom=outage_h, color=colour)
            rate, outage_h = rate + rates @ (hours > 0), outage_h + rates @ hours
        left.set(xlabel="Load point", ylabel="Interruptions (a year)", xticks=numbers, ylim=(0, 0.7))
        right.set(xlabel="Load point", ylabel="Outage time (h a year)", xticks=numbers)
        right.set_ylim(0, max(4.0, 1.05 * outage_h.max()))
        figure.legend(loc="outside upper center", ncols=3)
        saifi, saidi = (np.average(values, weights=_CUSTOMERS) for values in (rate, outage_h))
        return (
            f"SAIFI = {saifi:.3f} a year,  SAIDI = {saidi:.3f} h,  CAIDI = {saidi / saifi:.2f} h,  "
            f"ENS = {outage_h @ _LOAD_MW:.3f} MWh"
        )

    return Panel(
        draw,
        fuses=choice("Laterals", [("fused", True), ("not fused", False)]),
        switches=choice(
            "Switches", [("disconnects and a tie", "tie"), ("disconnects", "disconnects"), ("none", "none")]
        ),
        transformer_h=steps("Transformer out (h)", 10, [5, 10, 20, 50, 100, 200]),
    )
