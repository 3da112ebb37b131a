"""Network models: a batch of states in, curtailment out."""

from collections.abc import Callable

from reltoolkit.errors import InputError, unknown
from reltoolkit.evaluators.ac.evaluator import AC, PypowerAC
from reltoolkit.evaluators.base import Evaluator
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.evaluators.custom import Custom, UserEvaluator
from reltoolkit.evaluators.dc import DC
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
        return Custom(grid, network)
    if network not in NETWORKS:
        raise unknown("network", network, NETWORKS)
    if network != "copperplate" and not grid.n_branches and len(grid.buses) > 1:
        raise InputError(f"network: {network!r} needs a branches table, and the system has none. Use 'copperplate'.")
    if network == "dc" and grid.default_network == "transport":
        raise InputError("network: 'dc' needs the column x_pu in branches. Use 'transport'.")
    return NETWORKS[network](grid)
