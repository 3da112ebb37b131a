"""pandapower nets and PyPSA networks, against those libraries' own power flows and against hand calculations."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pypsa
import pytest
from pypower.idx_brch import PF
from pypower.idx_bus import VM
from pypower.idx_gen import PG

import reltoolkit as rt
from reltoolkit.files.ecosystem.pandapower import is_pandapower, read_pandapower
from reltoolkit.files.ecosystem.pypsa import is_pypsa, read_pypsa
from reltoolkit.model.record import Record

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "The 'mode.chained_assignment' option is deprecated")
    import pandapower as pp
    import pandapower.networks

pytestmark = pytest.mark.filterwarnings(
    *(
        f"ignore::{category}:{library}"
        for category in ("DeprecationWarning", "FutureWarning")
        for library in ("pandapower", "pypsa", "linopy")
    ),
)


@pytest.fixture(autouse=True)
def offline_pypsa():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def read(source, outages="typical"):
    """The System, and all that was recorded."""
    record = Record()
    reader = read_pandapower if is_pandapower(source) else read_pypsa
    return rt.System(**reader(source, "grid", outages, record)), "\n".join(record.notes)


def load(source, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return rt.load_system(source, **options)


def assert_same_tables(system, other):
    assert system.tables.keys() == other.tables.keys()
    for kind, table in system.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[kind], check_dtype=False, rtol=1e-9)


def said(notes, words, name):
    return any(words in line and name in line.partition(words)[2] for line in notes.splitlines())


# pandapower


@pytest.fixture(autouse=True)
def flags_under_pandas_3(monkeypatch):
    """pandapower 3.1 adds a row cell by cell, which under pandas 3 fails in columns of True and False."""
    if not pp.__version__.startswith("3.1."):
        return
    original = pp.create._set_entries

    def set_entries(net, table, *arguments, **entries):
        flags = net[table].select_dtypes(bool).columns
        net[table] = net[table].astype(dict.fromkeys(flags, object))
        original(net, table, *arguments, **entries)
        net[table][flags] = net[table][flags].eq(True)

    monkeypatch.setattr(pp.create, "_set_entries", set_entries)


@pytest.fixture
def solve(monkeypatch):
    """Runs a pandapower solver and gives its matrices. Under pandas 3 it cannot fill its tables of results."""
    for module in ("powerflow", "optimal_powerflow"):
        monkeypatch.setattr(sys.modules[f"pandapower.{module}"], "_extract_results", lambda *_: None)

    def run(solver, net, **options):
        solver(net, **options)
        return net._ppc

    return run


def add_line(net, start, end, km=10.0, ka=5.0, **more):
    return pp.create_line_from_parameters(net, start, end, km, 0.06, 0.3, 9.0, ka, **more)


def add_trafo(net, high, low, **more):
    return pp.create_transformer_from_parameters(net, high, low, 63, 115, 21, 0.4, 12, 0, 0.5, **more)


def substation(tap_side="mv", at_star=False):
    """One source, and loops through every kind of branch."""
    net = pp.create_empty_network(sn_mva=7, f_hz=60)
    for name, kv in {"A": 110, "B": 110, "C": 110, "D": 20, "E": 20, "F": 10, "G": 20, "H": 20}.items():
        low, high = (1.02, 1.02) if name == "A" else (0.7, 1.3)
        pp.create_bus(net, kv, name=name, min_vm_pu=low, max_vm_pu=high)
    pp.create_ext_grid(net, 0, vm_pu=1.02, name="grid", max_p_mw=500.0)
    add_line(net, 0, 1, parallel=2, name="AB")
    add_line(net, 0, 2, km=25, name="AC")
    pp.create_switch(net, 2, add_line(net, 1, 2, name="open"), "l", closed=False)
    net.line.loc[2, "c_nf_per_km"] = 0.0
    add_line(net, 1, 2, name="off", in_service=False)
    pp.create_impedance(net, 1, 2, 0.01, 0.08, 200, name="BC")
    taps = {"tap_neutral": 1, "tap_step_percent": 1.5, "tap_step_degree": 0.0, "tap_changer_type": "Ratio"}
    add_trafo(net, 1, 3, name="BD", tap_side="hv", tap_pos=4, parallel=2, **taps)
    add_trafo(net, 2, 3, name="CD", tap_side="lv", tap_pos=-1, **taps)
    windings = (112, 20.5, 10.2, 80, 50, 30, 10, 11, 12, 0.3, 0.31, 0.32, 0, 0.4)
    pp.create_transformer3w_from_parameters(
        net, 2, 4, 5, *windings, name="T3", tap_side=tap_side, tap_pos=3, tap_at_star_point=at_star, **taps
    )
    add_line(net, 3, 4, km=2, name="DE")
    pp.create_switch(net, 4, 6, "b")
    pp.create_switch(net, 6, 7, "b", z_ohm=0.2)
    pp.create_switch(net, 3, 7, "b", closed=False)
    pp.create_load(net, 3, 40, 10, scaling=0.8)
    pp.create_load(net, 3, 99, in_service=False)
    pp.create_load(net, 5, 12, 3)
    pp.create_load(net, 6, 9, 2)
    pp.create_motor(net, 7, 3, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_shunt(net, 3, -2.0, vn_kv=21, step=2, max_step=2)
    pp.create_ward(net, 1, 5, 1, 0, 2)
    return net


@pytest.mark.parametrize(("tap_side", "at_star"), [("hv", False), ("mv", False), ("hv", True), ("lv", True)])
def test_flows_and_voltages_are_pandapowers(solve, tap_side, at_star):
    net = substation(tap_side, at_star)
    system, _ = read(net)
    flow = rt.evaluate(system).flows["flow_mw"]
    ours = [2 * flow["AB-1"], flow["AC"], 0, 0, flow["DE"], 2 * flow["BD-2"], flow["CD"]]
    ours += flow[["T3 hv", "T3 mv", "T3 lv", "BC", "switch 2"]].tolist()
    assert ours == pytest.approx(solve(pp.rundcpp, net)["branch"][:, PF].real.tolist(), abs=1e-6)

    voltage = rt.evaluate(system, network="ac").by_bus["voltage_pu"]
    theirs = solve(pp.runpp, net, numba=False)["bus"][net._pd2ppc_lookups["bus"][:8], VM]
    assert voltage[list("ABCDEFEH")].tolist() == pytest.approx(theirs, abs=2e-5)


@pytest.mark.parametrize(("case", "scale"), [("case24_ieee_rts", 1.15), ("case39", 1.1)])
def test_curtailments_are_those_of_pandapowers_optimal_power_flow(solve, case, scale):
    net = getattr(pandapower.networks, case)()
    net.load["p_mw"] *= scale
    for table in ("line", "trafo"):
        net[table]["max_loading_percent"] = 55.0
    system, _ = read(net)

    net.poly_cost = net.poly_cost.iloc[:0]
    for table in ("ext_grid", "gen", "sgen"):
        net[table]["min_p_mw"] = 0.0
    net.load = net.load.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.load["p_mw"], min_q_mvar=0, max_q_mvar=0)
    for index in net.load.index:
        pp.create_poly_cost(net, index, "load", cp1_eur_per_mw=-1)
    found = []
    for line in (2, 6, 11, 20):
        net.line["in_service"] = net.line.index != line
        served = -solve(pp.rundcopp, net)["gen"][-len(net.load) :, PG].sum()
        found.append(rt.evaluate(system, [f"line {line}"]).curtailment_mw)
        assert found[-1] == pytest.approx(net.load["p_mw"].sum() - served, abs=0.01)
    assert np.ptp(found) > 1


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 100 / 3**0.5)
    pp.create_gen(net, 0, 10, max_p_mw=200.0, name="plant")
    add_line(net, 0, 1, ka=0.5, df=0.9, max_loading_percent=80.0, parallel=2, name="feeder")
    pp.create_load(net, 1, 50)
    return net


def test_parallel_circuits_fail_one_by_one_with_the_data_of_their_row():
    outages = pd.DataFrame({"name": ["plant", "feeder"], "forced_outage_rate": [0, 0.1]})
    system = load(feeder(), outages=outages)
    result = rt.assess(system, "enumeration", network="dc")
    assert result["EPNS"].value == pytest.approx(0.18 * (50 - 50 * 0.9 * 0.8) + 0.01 * 50)


def test_outage_data_may_be_columns_of_the_net():
    net = feeder()
    net.gen["forced_outage_rate"] = 0.25
    with pytest.raises(rt.InputError, match="by the names feeder;"):
        load(net)
    net.line["forced_outage_rate"] = 0.0
    assert rt.assess(load(net), "exact")["LOLP"].value == pytest.approx(0.25)


def test_three_windings_fail_together():
    net = substation()
    net.line.loc[net.line["name"] == "DE", "in_service"] = False
    pp.create_gen(net, 4, 0, max_p_mw=100.0)
    net.gen["forced_outage_rate"] = 0.0
    names = ["grid", "AB", "AC", "BC", "BD", "CD", "T3"]
    system, _ = read(net, pd.DataFrame({"name": names, "forced_outage_rate": [0] * 6 + [0.1]}))
    assert rt.assess(system, "enumeration", network="dc")["EPNS"].value == pytest.approx(0.1 * 12)


def test_capacities_and_what_is_said_of_them():
    net = feeder()
    pp.create_ext_grid(net, 0, name="endless")
    pp.create_gen(net, 0, 30, scaling=0.5, name="no limit")
    pp.create_sgen(net, 1, 8, scaling=0.5, max_p_mw=20.0, controllable=False, name="sun")
    pp.create_sgen(net, 1, 8, max_p_mw=20.0, min_p_mw=2.0, controllable=True, name="engine")
    pp.create_load(net, 0, -7)
    pp.create_storage(net, 1, 3, 40, soc_percent=50, min_e_mwh=4, min_p_mw=-9.0, max_p_mw=5.0, name="battery")
    system, notes = read(net)
    units = system.units.set_index("name")
    expected = {"endless": 500, "plant": 200, "no limit": 15, "sun": 4, "engine": 20, "negative load 0": 7}
    assert units["capacity_mw"].to_dict() == expected
    assert units.index[units["forced_outage_rate"] == 0].tolist() == ["endless", "negative load 0"]
    assert system.tables["storage"].loc[0, ["power_mw", "charge_mw", "energy_mwh", "initial_mwh"]].tolist() == [
        9,
        5,
        36,
        16,
    ]
    assert system.peak_load_mw == 50
    assert said(notes, "without max_p_mw, given 500 MW", "endless")
    assert said(notes, "p_mw times scaling", "no limit, sun")
    assert said(notes, "min_p_mw was taken as zero", "engine")


def test_a_table_may_let_an_unlimited_grid_and_a_store_fail():
    net = feeder()
    pp.create_ext_grid(net, 0, name="endless")
    pp.create_storage(net, 1, 3, 40, name="battery")
    rates = {"endless": 0.1, "plant": 0.2, "feeder": 0.0, "battery": 0.3}
    system, _ = read(net, pd.DataFrame({"name": list(rates), "forced_outage_rate": list(rates.values())}))
    assert system.units["forced_outage_rate"].tolist() == [0.1, 0.2]
    assert system.tables["storage"]["forced_outage_rate"].tolist() == [0.3]


def test_names_are_kept_where_they_are_unique():
    net = feeder()
    for name in ("twin", "twin", None, "gen 3"):
        pp.create_gen(net, 0, 1, name=name)
    assert read(net)[0].units["name"].tolist() == ["plant", "gen 1", "gen 2", "gen index 3", "gen 3"]


def test_what_is_left_out_of_a_net_is_named():
    net = substation()
    far, cut_off = pp.create_bus(net, 110, name="far"), pp.create_bus(net, 110, name="cut off")
    pp.create_load(net, far, 30)
    pp.create_load(net, cut_off, 2)
    pp.create_dcline(net, 0, far, 5, 1, 0, 1, 1, max_p_mw=25.0, name="cable")
    pp.create_dcline(net, 1, 2, 5, 0, 0, 1, 1, max_p_mw=20.0, name="embedded")
    pp.create_svc(net, 1, 1, -10, 1, 90)
    system, notes = read(net)
    assert rt.evaluate(system).curtailment_mw == pytest.approx(5 + 2)
    for words, name in [
        ("out of service or switched off", "load 1, open, off"),
        ("tables left out", "svc"),
        ("close a loop were left out", "embedded (20 MW)"),
        ("losses of links", "cable"),
        ("one-way", "cable"),
        ("no unit can reach", "cut off"),
        ("joined buses", "G to E"),
    ]:
        assert said(notes, words, name), words
    assert all(line.startswith("grid: ") for line in notes.splitlines())


def test_a_placeholder_for_a_rating_is_pointed_out():
    net = substation()
    net.trafo.loc[1, "sn_mva"] = 99.999
    assert said(read(net)[1], "may stand for no limit; if so, set max_loading_percent to 0", "CD")
    net.trafo["max_loading_percent"] = [100, 0]
    system, notes = read(net)
    assert system.branches.set_index("name")["rating_mva"][["BD-1", "CD"]].tolist() == [63, np.inf]
    assert "may stand for no limit" not in notes


def test_a_phase_shift_is_noted_only_where_it_moves_power():
    net = substation()
    net.trafo["shift_degree"] = 150.0
    assert said(read(net)[1], "phase shifts", "BD, CD")
    net.trafo3w["shift_mv_degree"] = 150.0
    assert "phase shifts" not in read(net)[1]


def test_a_saved_net_is_read_the_same_and_without_either_library(tmp_path):
    net = substation()
    pp.to_json(net, str(tmp_path / "net.json"))
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:  # as to_excel does, which insists on xlsxwriter
        for title, table in pp.io_utils.to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(book, sheet_name=title)
    for name in ("net.json", "net.xlsx"):
        assert_same_tables(load(tmp_path / name, outages="typical"), load(net, outages="typical"))
        assert read(tmp_path / name)[1] == read(net)[1]
    code = "import sys, reltoolkit as rt; rt.load_system('net.json', outages='typical'); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert {"pandapower", "pypsa"}.isdisjoint(done.stdout.split())


def test_a_json_file_imports_nothing_that_it_names(tmp_path, monkeypatch):
    (tmp_path / "own_controller.py").write_text("class Controller: pass")
    monkeypatch.syspath_prepend(tmp_path)
    saved = json.loads(pp.to_json(feeder()))
    saved["_object"]["extra"] = {"_module": "own_controller", "_class": "Controller", "_object": {"gain": 1}}
    (tmp_path / "net.json").write_text(json.dumps(saved))
    assert said(read(tmp_path / "net.json")[1], "tables left out", "extra")
    assert "own_controller" not in sys.modules


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "p_mw", np.nan, "load 0: p_mw is blank. Set it"),
        ("load", "bus", 9, "load 0: there is no bus 9"),
        ("load", "in_service", False, "no load in service"),
        ("gen", "in_service", False, "no generator in service"),
        ("line", "in_service", False, "no branch in service"),
        ("line", "x_ohm_per_km", 0.0, "feeder has no reactance"),
        ("line", "parallel", 0, "line 0: parallel is 0"),
    ],
)
def test_a_bad_net_is_refused(table, column, value, message):
    net = feeder()
    net[table][column] = value
    with pytest.raises(rt.InputError, match=message):
        read(net)


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("net.p", "", r"pandapower.to_json\(pandapower.from_pickle\('net.p'\)"),
        ("net.h5", "", "export_to_netcdf"),
        ("net.json", '{"_class": "pandapowerNet", "_obj', "Save it anew with pandapower.to_json"),
        ("net.nc", "no netCDF", "Save it anew with export_to_netcdf"),
    ],
)
def test_pickles_and_broken_files_are_refused(tmp_path, name, text, advice):
    (tmp_path / name).write_text(text)
    with pytest.raises(rt.InputError, match=advice):
        rt.load_system(tmp_path / name, outages="typical")


# PyPSA


def town(snapshots=None):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-03-01", periods=4, freq="h") if snapshots is None else snapshots)
    network.add("Bus", "town")
    network.add("Generator", "plant", bus="town", p_nom=100)
    network.add("Load", "homes", bus="town", p_set=pd.Series([60.0, 80, 120, 90], network.snapshots))
    return network


def region():
    """Loops through lines and transformers, with and without types."""
    n = town()
    n.buses["v_nom"] = 110.0
    n.add("Bus", ["north", "south"], v_nom=380)
    n.add("Bus", "works", v_nom=110)
    n.generators["bus"] = "north"
    n.generators["p_nom"] = 160.0
    n.add("Line", "NS", bus0="north", bus1="south", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2)
    n.lines["s_nom"] = 200.0
    n.add("Line", "TW", bus0="town", bus1="works", x=6, r=1, s_nom=100, s_max_pu=0.7)
    n.add("Line", "off", bus0="town", bus1="works", x=1, s_nom=100, active=False)
    n.add("Transformer", "NT", bus0="north", bus1="town", x=0.1, s_nom=100, tap_ratio=1.05, tap_side=1)
    n.add("Transformer", "SW", bus0="south", bus1="works", type="160 MVA 380/110 kV", tap_position=3)
    n.add("Load", "mill", bus="works", p_set=30)
    return n


def test_flows_are_those_of_pypsas_linear_power_flow():
    n = region()
    system, notes = read(n)
    flow = rt.evaluate(system, hour=1).flows["flow_mw"]
    assert said(notes, "not active", "off")
    assert n.lines.loc["NS", "x"] == 0, "the user's network must not change"
    n.lpf()
    theirs = [*n.lines_t.p0.iloc[1][["NS", "TW"]], *n.transformers_t.p0.iloc[1]]
    assert [2 * flow["NS-1"], flow["TW"], -flow["NT"], flow["SW"]] == pytest.approx(theirs)


def least_shedding(n):
    """In each snapshot, by PyPSA's optimiser."""
    buses = n.loads["bus"].unique()
    n.add("Generator", buses, suffix=" load shedding", bus=buses, p_nom=1e4, marginal_cost=1)
    n.calculate_dependent_values()
    assert n.optimize(include_objective_constant=False, log_to_console=False)[0] == "ok"
    return n.generators_t.p.filter(like="shedding").sum(axis=1).tolist()


def test_curtailments_are_those_of_pypsas_optimiser():
    n = region()
    n.transformers.loc["NT", "s_max_pu"] = 0.55
    n.add("Generator", "wind", bus="works", p_nom=40, p_max_pu=pd.Series([0.1, 0, 0.6, 0.2], n.snapshots))
    n.add("Bus", "isle")
    n.add("Load", "village", bus="isle", p_set=pd.Series([25.0, -5, 10, 12], n.snapshots))
    n.add("Link", ["east", "west"], bus0="south", bus1="isle", p_nom=[5, 12], p_min_pu=-1)
    n.add("Bus", "gas", carrier="gas")
    n.add("Generator", "well", bus="gas", p_nom=1e4)
    n.add("Link", "turbine", bus0="gas", bus1="town", p_nom=20, efficiency=0.4)
    n.remove("Line", "off")  # PyPSA 1.2 gives other optima with an inactive line than without it.
    theirs = least_shedding(n)
    system, notes = read(n)
    assert [rt.evaluate(system, hour=hour).curtailment_mw for hour in range(4)] == pytest.approx(theirs, abs=1e-5)
    assert np.count_nonzero(theirs) >= 2
    assert said(notes, "standing for load shedding", "town load shedding")
    assert said(notes, "never run out", "turbine")


@pytest.mark.parametrize("has_a_loop", [False, True])
def test_one_way_and_unequal_links_are_those_of_pypsas_optimiser(has_a_loop):
    n = region() if has_a_loop else town()
    n.add("Bus", ["isle", "farm"])
    n.add("Load", "village", bus="isle", p_set=pd.Series([25.0, 0, 0, 12], n.snapshots))
    n.add("Generator", "tide", bus="isle", p_nom=40, p_max_pu=pd.Series([0.0, 1, 1, 0], n.snapshots))
    n.add("Link", "cable", bus0="town", bus1="isle", p_nom=16, p_min_pu=-0.25)
    n.add("Link", "spare", bus0="town", bus1="isle", p_nom=3)
    n.add("Load", "barn", bus="farm", p_set=7)
    n.add("Link", "export", bus0="farm", bus1="town", p_nom=50)
    n.loads_t.p_set["homes"] += [0, 100, 0, 0]
    if has_a_loop:
        n.remove("Line", "off")
    system, notes = read(n)
    assert rt.evaluate(system).network == ("dc" if has_a_loop else "transport")
    assert said(notes, "in one proportion", "spare") == has_a_loop
    assert [rt.evaluate(system, hour=hour).curtailment_mw for hour in range(4)] == pytest.approx(least_shedding(n))


def test_a_reservoir_and_an_initial_charge_are_those_of_pypsas_optimiser():
    n = town()
    n.loads_t.p_set["homes"] = [100.0, 90, 130, 130]
    n.generators["forced_outage_rate"] = 0.0
    river = {"p_min_pu": 0, "efficiency_dispatch": 0.5, "inflow": pd.Series([4.0, 10, 0, 2], n.snapshots)}
    n.add("StorageUnit", "dam", bus="town", p_nom=20, max_hours=5, state_of_charge_initial=6, **river)
    n.add("StorageUnit", "cell", bus="town", p_nom=20, p_min_pu=-0.1, state_of_charge_initial=3)
    system, _ = read(n)
    ours = rt.assess(system, "sequential", samples=2, rng=1)["EENS"].value
    n.storage_units.loc["dam", "marginal_cost"] = 0.1
    assert ours == pytest.approx(sum(least_shedding(n)))
    assert ours == pytest.approx(60 - 11 - 5)


def test_a_ring_of_links_is_a_transport_model():
    n = town()
    n.add("Bus", ["hill", "coast"])
    n.generators["bus"] = "hill"
    ends = {"bus0": ["hill", "hill", "coast"], "bus1": ["town", "coast", "town"]}
    n.add("Link", ["a", "b", "c"], **ends, p_nom=[10, 70, 90], p_min_pu=-1)
    n.add("Link", "there", bus0="hill", bus1="town", p_nom=5)
    n.add("Link", "back", bus0="town", bus1="hill", p_nom=5)
    system, _ = read(n)
    assert [rt.evaluate(system, hour=hour).curtailment_mw for hour in range(4)] == pytest.approx([0, 0, 35, 5])


def test_an_extendable_size_is_the_optimised_one():
    n = town()
    n.add("Generator", "new", bus="town", p_nom=3, p_nom_extendable=True, capital_cost=1)
    system, notes = read(n)
    assert system.units["capacity_mw"].tolist() == [100, 3]
    assert said(notes, "until n.optimize()", "new")
    n.optimize(include_objective_constant=False, log_to_console=False)
    assert read(n)[0].units["capacity_mw"].tolist() == pytest.approx([100, 20])


def test_modules_fail_one_by_one():
    n = town()
    n.generators["p_nom_mod"] = 50.0
    system = load(n, outages=pd.DataFrame({"name": ["plant"], "forced_outage_rate": [0.1]}))
    assert rt.assess(system, "exact")["EPNS"].value == pytest.approx(0.81 * 5 + 0.18 * 37.5 + 0.01 * 87.5)


def test_storage_in_each_of_its_forms():
    n = town()
    n.add("StorageUnit", "pumped", bus="town", p_nom=10, max_hours=6, efficiency_store=0.8, efficiency_dispatch=0.9)
    n.add("StorageUnit", "dam", bus="town", p_nom=10, p_min_pu=0, inflow=pd.Series([2.0, 30, 4, 0], n.snapshots))
    n.add("Store", "plain", bus="town", e_nom=20, e_min_pu=0.25, standing_loss=0.01)
    n.add("Bus", "cells", carrier="battery")
    n.add("Store", "battery", bus="cells", e_nom=100)
    n.add("Link", "in", bus0="town", bus1="cells", p_nom=20, efficiency=0.9)
    n.add("Link", "out", bus0="cells", bus1="town", p_nom=10, efficiency=0.5)
    system, notes = read(n)
    stores = system.tables["storage"].set_index("name")[["power_mw", "energy_mwh", "efficiency"]]
    assert stores.index.tolist() == ["pumped", "dam", "plain", "battery"]
    np.testing.assert_allclose(stores, [[10, 54, 0.72], [10, 10, 1], [15, 15, 1], [5, 50, 0.45]])
    np.testing.assert_allclose(system.tables["storage"]["charge_mw"], [np.nan, 0, np.nan, 20])
    assert (30 * system.tables["series"]["dam inflow"]).tolist() == [2, 30, 4, 0]
    assert said(notes, "not modelled", "standing_loss")


def test_what_is_left_out_of_a_network_is_named():
    n = town()
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "radiators", bus="heat", p_set=500)
    n.add("Link", "pump", bus0="town", bus1="heat", p_nom=9, efficiency=3)
    n.add("Generator", "town load", bus="town", carrier="load", sign=1e-3, p_nom=1e9)
    n.add("Generator", "backstop", bus="town", p_nom=7, marginal_cost=1e4, committable=True)
    n.add("Generator", "watershed", bus="town", p_nom=5)
    n.add("GlobalConstraint", "co2", constant=0)
    system, notes = read(n)
    assert system.units["name"].tolist() == ["plant", "backstop", "watershed"]
    assert system.peak_load_mw == 120
    for words, name in [
        ("not electric", "radiators"),
        ("the electricity that they take", "pump"),
        ("standing for load shedding", "town load"),
        ("may stand for load shedding", "backstop"),
        ("not modelled", "committable"),
        ("tables left out", "global_constraints"),
    ]:
        assert said(notes, words, name), words
    assert read(town())[1].splitlines() == ["grid: the outage data of 1 of its components are typical ones, not yours."]


def dates(*hours, start="2030-03-01"):
    return pd.Timestamp(start) + pd.to_timedelta(hours, unit="h")


@pytest.mark.parametrize(
    ("snapshots", "weights", "repeats", "times", "words"),
    [
        (dates(0, 1, 2, 3), 1, 1, dates(0, 1, 2, 3), None),
        (dates(0, 0.5, 1, 1.5), 0.5, 1, dates(0, 0.5, 1, 1.5), None),
        (dates(22, 23, 48, 49, start="2032-02-28"), 1, 1, dates(22, 23, 48, 49, start="2032-02-28"), None),
        (dates(0, 3, 6, 9), 3, 3, dates(*range(12)), "held for all its hours"),
        (dates(0, 1, 4, 6), [1, 3, 2, 4], [1, 3, 2, 4], dates(*range(10)), "held for all its hours"),
        (dates(0, 1, 2, 3), 2190, 1, dates(0, 1, 2, 3), "weighting of 2190 was not used"),
        (range(4), [2, 1, 1, 1], [2, 1, 1, 1], range(5), "no dates"),
    ],
)
def test_snapshots_become_steps(snapshots, weights, repeats, times, words):
    n = town(snapshots)
    n.snapshot_weightings["generators"] = weights
    record = Record()
    table = read_pypsa(n, "grid", "typical", record)["load"]
    assert table["town"].tolist() == np.repeat([60, 80, 120, 90], repeats).tolist()
    assert table.index.tolist() == list(times)
    assert words in "".join(record.notes) if words else len(record.notes) == 1


def test_what_has_no_single_clock_is_refused():
    with pytest.raises(rt.InputError, match=r"not evenly spaced, from 2030-03-01 01:00:00 to .* n.set_snapshots"):
        read(town(dates(0, 1, 50, 51)))
    n = town()
    n.snapshot_weightings["generators"] = [1, 5, 1, 1]
    with pytest.raises(rt.InputError, match="unequal weightings"):
        read(n)
    n = town()
    n.set_investment_periods([2030, 2040])
    with pytest.raises(rt.InputError, match="investment periods"):
        read(n)
    n = town()
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    with pytest.raises(rt.InputError, match=r"n.get_scenario\('wet'\)"):
        read(n)
    n = town()
    n.loads_t.p_set.iloc[2, 0] = np.nan
    with pytest.raises(rt.InputError, match="Load homes: p_set is blank or infinite at 2030-03-01 02:00"):
        read(n)


def test_a_single_snapshot_holds_all_year():
    n = pypsa.Network()
    n.add("Bus", "1")
    n.add("Generator", "1", bus="1", p_nom=100, p_max_pu=0.5)
    n.add("StorageUnit", "1", bus="1", p_nom=1)
    n.add("Load", "1", bus="1", p_set=60)
    system, _ = read(n)
    assert system.load is None
    assert system.components.index.tolist() == ["Generator 1", "StorageUnit 1"]
    assert rt.evaluate(system).curtailment_mw == 10


@pytest.mark.filterwarnings(r"ignore:unclosed file.*(meta|crs)\.json:ResourceWarning")
def test_a_saved_network_is_read_the_same(tmp_path, monkeypatch):
    n = region()
    n.add("Generator", "wind", bus="works", p_nom=40, p_max_pu=pd.Series([0.1, 0, 0.6, 0.2], n.snapshots))
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(tmp_path / "grid")
    (tmp_path / "grid" / "more_plants.csv").write_text("name\n")
    for name in ("grid.nc", "grid"):
        assert_same_tables(load(tmp_path / name, outages="typical"), load(n, outages="typical"))
    assert said(read(tmp_path / "grid")[1], "files not read", " more_plants.csv.")
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(rt.InputError, match="pip install pypsa"):
        rt.load_system(tmp_path / "grid.nc", outages="typical")


def test_our_own_sources_are_not_mistaken_for_theirs(tmp_path):
    (tmp_path / "generators.csv").write_text("name,p_nom\n")
    (tmp_path / "result.json").write_text("{}")
    pd.DataFrame({"name": ["A"]}).to_excel(tmp_path / "mine.xlsx", sheet_name="bus")
    for source in (tmp_path, *tmp_path.iterdir(), {"bus": [], "gen": []}):
        assert not is_pandapower(source)
        assert not is_pypsa(source)
