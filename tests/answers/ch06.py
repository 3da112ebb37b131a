import numpy as np


def curve_by_clipping(speeds, cut_in, rated, cut_out, floor=0):
    v = np.asarray(speeds)
    return np.clip((v**3 - cut_in**3) / (rated**3 - cut_in**3), floor, 1) * (v < cut_out)


def elcc_by_shrinking_steps(risk, loads, output, finest=3):
    mw = 0
    for step in 10.0 ** -np.arange(-2, finest + 1):
        while risk(loads - output + mw + step) <= risk(loads):
            mw += step
    return mw


def shave_drop_by_drop(loads, power_mw, energy_mwh, drop=1 / 32):
    output = [0.0] * len(loads)
    for _ in range(round(energy_mwh / drop)):
        if hours := [h for h in range(len(loads)) if output[h] < power_mw]:
            output[max(hours, key=lambda h: loads[h] - output[h])] += drop
    return output


def dispatch_by_room(margins, power_mw, energy_mwh, efficiency, back=1):
    room, unserved = 0, np.zeros(len(margins))
    for h, margin in enumerate(margins):
        given = min(max(-margin, 0), power_mw, (energy_mwh - room) * back)
        room += given / back - efficiency * min(max(margin, 0), power_mw, room / efficiency)
        unserved[h] = max(-margin - given, 0)
    return unserved


RIGHT = {"6.5": curve_by_clipping, "6.6": elcc_by_shrinking_steps, "6.7": shave_drop_by_drop, "6.8": dispatch_by_room}
WRONG = {
    "6.5": [lambda *given: curve_by_clipping(*given, floor=-1)],
    "6.6": [lambda *given: elcc_by_shrinking_steps(*given, finest=0)],
    "6.7": [lambda loads, mw, mwh: [min(mw, mwh / len(loads))] * len(loads)],
    "6.8": [lambda margins, mw, mwh, efficiency: dispatch_by_room(margins, mw, mwh, 1, back=efficiency)],
}
