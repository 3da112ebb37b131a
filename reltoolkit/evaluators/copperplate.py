"""The copper plate: every unit reaches every load."""

import numpy as np

from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States


class CopperPlate(Evaluator):
    """Curtailment is max(load - capacity, 0). The buses bear it in the shedding order, or pro rata."""

    name = "copperplate"
    capacity_only = True

    @property
    def twins(self) -> Ints:
        return self.grid.alike

    def shed(self, states: States) -> Shedding:
        checkpoint(solved=len(states))
        line = states.timeline
        order = self.grid.shedding_order
        failed, mw = _shed(states.capacity_mw(), states.hour, line.total_mw, line.scale, line.shape, order)
        if self.grid.sharing == "proportional":
            hour = states.hour[failed]
            fraction_shed = mw[:, 0] / line.total_mw[hour]
            mw[:, 1:] = fraction_shed[:, None] * line.bus_mw(hour)
        return Shedding(failed, mw)

    def operate(self, state: States) -> OperatingPoint:
        supply, demand, _ = state.at_buses()
        curtailment = self.shed(state).dense(1)[0, 1:]
        return OperatingPoint(curtailment, supply[0] * (demand.sum() - curtailment.sum()) / (supply.sum() or 1.0))


class WholePlate(CopperPlate):
    """A copper plate that gives the system's curtailment alone, which is quicker."""

    by_bus = False

    @property
    def places(self) -> int:
        return 1

    def shed(self, states: States) -> Shedding:
        checkpoint(solved=len(states))
        deficit_mw = states.timeline.total_mw[states.hour] - states.capacity_mw()
        failed = np.flatnonzero(deficit_mw > LOSS_OF_LOAD_MW)
        return Shedding(failed, deficit_mw[failed, None])


@kernel
def _shed(capacity: Floats, hour: Ints, load: Floats, scale: Floats, shape: Floats, order: Ints) -> tuple[Ints, Floats]:
    failed, count = np.empty(len(hour) + 1, np.int64), 0
    for i in range(len(hour)):
        failed[count] = i
        count += load[hour[i]] - capacity[i] > LOSS_OF_LOAD_MW
    mw = np.zeros((count, 1 + len(order)))
    for row in range(count):
        h = hour[failed[row]]
        mw[row, 0] = deficit = load[h] - capacity[failed[row]]
        for bus in order:
            mw[row, 1 + bus] = min(deficit, scale[h] * shape[h if len(shape) > 1 else 0, bus])
            deficit -= mw[row, 1 + bus]
            if deficit <= 0:
                break
    return failed[:count], mw
