"""Network models: a batch of states in, curtailment out."""

from collections.abc import Callable

from reltoolkit.errors import InputError, unknown
from reltoolkit.evaluators.ac.evaluator import AC, PypowerAC
from reltoolkit.evaluators.base import Evaluator
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.evaluators.custom import Custom, UserEvaluator
from reltoolkit.evaluators.dc import DC
from reltoolkit.evaluators.proportional.bottlenecks import ProportionalTransport
from reltoolkit.evaluators.proportional.levels import ProportionalDC
from reltoolkit.evaluators.transport import Transport
from reltoolkit.model.grid import Grid

NETWORKS: dict[str, Callable[[Grid], Evaluator]] = {
    model.name: model for model in (CopperPlate, Transport, DC, AC, PypowerAC)
}


def make_evaluator(grid: Grid, network: str | UserEvaluator | None) -> Evaluator:
    """The evaluator for a `network` argument. The default is DC if there are branches."""
    if network is None:
        network = grid.default_network
    if not isinstance(network, str):
        if isinstance(network, type) or not callable(getattr(network, "curtailment", None)):
            raise InputError(f"network must be one of {', '.join(NETWORKS)}, or an object with a curtailment method.")
        if grid.sharing == "proportional":
            raise InputError(
                f"sharing: 'proportional' needs a built-in network. {type(network).__name__} decides for itself "
                "where load is shed."
            )
        return Custom(grid, network)
    if network not in NETWORKS:
        raise unknown("network", network, NETWORKS)
    if network != "copperplate" and not grid.n_branches and len(grid.buses) > 1:
        raise InputError(f"network: {network!r} needs a branches table, and the system has none. Use 'copperplate'.")
    if network == "dc" and grid.default_network == "transport":
        raise InputError("network: 'dc' needs the column x_pu in branches. Use 'transport'.")
    if grid.sharing == "proportional":
        return _sharing_proportionally(grid, network)
    return NETWORKS[network](grid)


def _sharing_proportionally(grid: Grid, network: str) -> Evaluator:
    if network == "copperplate":
        return CopperPlate(grid)  # It follows the grid's sharing by itself.
    if network == "transport":
        return ProportionalTransport(Transport(grid))
    if network == "dc":
        return ProportionalDC(DC(grid))
    raise InputError(
        f"sharing: 'proportional' works on 'copperplate', 'transport' and 'dc'. Under {network!r} the losses "
        "decide where the least total is shed. Use 'dc', or sharing 'priority'."
    )
