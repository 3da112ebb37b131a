"""What the stores can do in a segment, and would do on a copper plate: steps 1 to 3 of storage.py."""

from reltoolkit.kernels import Floats, inner_kernel
from reltoolkit.methods.chronological.storage_arrays import GIVE, TAKE, Course, Moment
from reltoolkit.methods.chronological.turns import NO_TURN, number_turns, take_turns
from reltoolkit.model.grid import Storage


@inner_kernel
def propose(storage: Storage, course: Course, i: int, energy: Floats, moment: Moment, row: int) -> bool:
    """Fill a `row` of the `moment`, for stores that hold this `energy` in segment i. Whether there is any offer."""
    any_offer = _offer(storage, course, i, energy, moment.offer[row], moment.inflow_mw[row])  # step 1
    if course.by_time_to_go:
        _put_in_turn(storage, energy, moment, row)  # step 2
    _share(course.spare_mw[i], course.is_short[i], moment, row)  # step 3
    return any_offer


@inner_kernel
def _offer(storage: Storage, course: Course, i: int, energy: Floats, offer: Floats, inflow_mw: Floats) -> bool:
    """Step 1, in segment i. Whether there is any offer."""
    series = course.inflow[course.hour[i] if len(course.inflow) > 1 else 0]
    for store in range(len(energy)):
        inflow_mw[store] = storage.inflow_mw[store] * series[storage.inflow_profile[store]]
        most_mw = storage.power_mw[store] if energy[store] > 0 else min(storage.power_mw[store], inflow_mw[store])
        offer[GIVE, store] = most_mw if course.is_short[i] else 0.0
        offer[TAKE, store] = storage.charge_mw[store] if energy[store] < storage.energy_mwh[store] else 0.0
        if course.begin[i] < course.starts_at[store]:
            inflow_mw[store] = offer[GIVE, store] = offer[TAKE, store] = 0.0
    for k in range(course.start[i], course.start[i + 1]):
        store = course.outage[k] - course.first_store_outage
        if store >= 0:
            inflow_mw[store] = offer[GIVE, store] = offer[TAKE, store] = 0.0
    any_offer = False
    for store in range(len(energy)):
        any_offer |= offer[GIVE, store] + offer[TAKE, store] > 0
    return any_offer


@inner_kernel
def _put_in_turn(storage: Storage, energy: Floats, moment: Moment, row: int) -> None:
    """Step 2, by the time to go. Without it the turns stay those of the table."""
    offer, hours_to_go = moment.offer[row], moment.hours_to_go[row]
    for store in range(len(energy)):
        hours_to_empty = energy[store] / storage.power_mw[store]
        room_mwh = storage.energy_mwh[store] - energy[store]
        hours_to_fill = room_mwh / (storage.charge_mw[store] * storage.efficiency[store])
        hours_to_go[GIVE, store] = hours_to_empty if offer[GIVE, store] > 0 else NO_TURN
        hours_to_go[TAKE, store] = hours_to_fill if offer[TAKE, store] > 0 else NO_TURN
    for way in range(2):
        number_turns(hours_to_go[way], moment.order[row, way], moment.turn[row, way])


@inner_kernel
def _share(spare_mw: float, is_short: bool, moment: Moment, row: int) -> None:
    """Step 3 on a copper plate."""
    way = GIVE if is_short else TAKE
    power = moment.power[row]
    mw = max(-spare_mw if is_short else spare_mw, 0.0)
    take_turns(mw, moment.offer[row, way], moment.order[row, way], moment.turn[row, way], power)
    if not is_short:
        for store in range(len(power)):
            power[store] = -power[store]
