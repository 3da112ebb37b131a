"""What `check` says, on exercises made up for the test."""

import math

import numpy as np
import pandas as pd
import pytest

from reltoolkit.teaching import check, solved
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key
from reltoolkit.teaching.exercises.random_tasks import Draws, Estimator
from reltoolkit.teaching.exercises.tasks import CORRECT, Fault, Function

SHORTFALL = Function(
    right=lambda loads, capacity: [max(load - capacity, 0) for load in loads],
    cases=[{"loads": [30, 40], "capacity": 10}, {"loads": [5, 40], "capacity": 10}],
    hint="Subtract.",
    mistakes=[(lambda loads, capacity: [load - capacity for load in loads], "A surplus is no shortfall.")],
)


def share(p, n, rng):
    mean = np.mean(rng.random(n) < p)
    return mean, math.sqrt(mean * (1 - mean) / n)


GLOBAL_RNG = np.random.default_rng(1)
SHARE = Estimator(
    right=share, exact=lambda p, n: p, cases=[{"p": 0.1, "n": 500}, {"p": 0.3, "n": 4000}], hint="Count.", mistakes=[]
)


@pytest.mark.parametrize(("number", "answer"), [("0.2", 4.3), ("4.4", 0.53), ("11.2", 0.45), ("1.2", 26)])
def test_a_rounded_answer_passes(number, answer, capsys):
    check(number, answer)
    assert capsys.readouterr().out == f"Exercise {number}: Correct.\n"


@pytest.mark.parametrize(
    ("answer", "said"),
    [(0.17, "Correct."), (0.2, "Hint."), (0.18, "Hint."), (0.172, "Hint."), (0.25, "Slip."), (0, "Hint.")],
)
def test_rounding_takes_two_digits_that_are_right(answer, said):
    assert Key(0.174, "Hint.", [(0.254, "Slip.")]).verdict(answer).endswith(said)


def test_a_rounding_that_could_be_a_slip_needs_another_digit():
    assert Key(0.174, "Hint.", [(0.166, "Slip.")]).verdict(0.17) == "Not yet. Give another digit."


def test_only_a_passed_check_is_solved(capsys):
    for answer, expected in [(None, False), (0.01402, True), (0.5, False)]:
        check("1.1", answer)
        assert solved("1.1") == expected
    assert capsys.readouterr().out.count("This cell uses your answer to exercise 1.1") == 2


def test_a_function_is_told_which_input_went_wrong_and_how():
    assert SHORTFALL.verdict(lambda loads, mw: np.array(loads) - mw) == (
        "Not yet.\n  With loads=[5, 40], capacity=10:\n  the result[0] is -5, and should be 0.\n"
        "  A surplus is no shortfall."
    )


def out_of_range(loads, capacity):
    return loads[2] - capacity


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (out_of_range, "it raised IndexError at `return loads[2] - capacity`: list index out of range.\n  Subtract."),
        (lambda loads: loads, "it must take the arguments loads, capacity"),
        (lambda loads, mw: loads.sort(), "a `return` is missing"),
        (lambda loads, mw: 50, "the result is 50, and should have 2 entries"),
        (lambda loads, mw: [20, math.nan], "the result[1] is nan, and should be 30"),
        (lambda loads, mw: [20, 30] if loads[0] > mw else None, "it returned nothing"),
        ([20, 30], "the function itself"),
    ],
)
def test_a_broken_function_gets_a_plain_verdict(function, said):
    assert said in SHORTFALL.verdict(function)


def test_a_function_may_print_and_change_its_input(capsys):
    def in_place(loads, capacity):
        print("working")
        loads[:] = [max(load - capacity, 0) for load in loads]
        return pd.Series(loads)

    assert SHORTFALL.verdict(in_place) == SHORTFALL.verdict(in_place) == CORRECT
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("given", "right", "found"),
    [
        ({1: 0.501, 2: 0}, {2: 0.0, 1: 0.5}, None),
        (np.array([1.001 + 2j, 0]), [1 + 2j, 0j], None),
        (1 - 2j, 1 + 2j, "the result is 1-2j, and should be 1+2j"),
        ({(True,): 1}, {(False,): 1}, "the result lacks the key (False,)"),
        ({1: 0.5}, {1: 0.5, 2: 0.5}, "the result lacks the key 2"),
        ({1: 0.5, 3: 0.1}, {1: 0.5}, "the result should not have the key 3"),
        ([["B", "A"], ("C",)], {frozenset("AB"), frozenset("C")}, None),
        (["A", "A", "B"], {"A", "B"}, "the result is ['A', 'A', 'B'], and should be {'A', 'B'}"),
        ((1, [2, 4]), (1, np.array([2.0, 3.0])), "the result[1][1] is 4, and should be 3"),
    ],
)
def test_results_are_compared_by_their_meaning(given, right, found):
    assert difference(given, right, 0.005) == found


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda p, n, rng: share(1.1 * p, n, rng), "it is biased"),
        (lambda p, n, rng: (share(p, n, rng)[0], 1 / math.sqrt(n)), "its error is not: it claims 0.045"),
        (lambda p, n, rng: (p, math.sqrt(p * (1 - p) / n)), "it does not sample"),
        (lambda p, n, rng: share(p, n // 10, rng), "but the method reaches 0.013"),
        (lambda p, n, rng: share(p, n, rng)[0], "it must return two numbers"),
        (lambda p, n, rng: share(p, 100 * n, GLOBAL_RNG), "Draw from rng alone"),
        (lambda p, n, rng: ("a", "b"), "not of the form"),
    ],
)
def test_a_sampler_is_judged_by_its_bias_and_its_error_bar(function, said):
    assert said in SHARE.verdict(function)


def test_right_samplers_pass_whatever_their_random_numbers():
    for skipped in range(1, 40):
        assert SHARE.verdict(lambda p, n, rng, k=skipped: share(p, n, rng.spawn(k)[-1])) == CORRECT


def test_draws_are_judged_by_their_statistics():
    def statistics(times, mean_h):
        if min(times) < 0:
            raise Fault("a time is negative")
        return {"the mean": np.mean(times), "the share above it": np.mean(np.array(times) > mean_h)}

    task = Draws(
        right=lambda mean_h, rng: rng.exponential(mean_h, 50),
        cases=[{"mean_h": 20}],
        statistics=statistics,
        expected=lambda mean_h: {"the mean": mean_h, "the share above it": math.exp(-1)},
        hint="Invert.",
        mistakes=[(lambda mean_h, rng: rng.exponential(1 / mean_h, 50), "That is the rate.")],
    )
    assert task.verdict(lambda mean_h, rng: -mean_h * np.log(rng.random(50))) == CORRECT
    assert task.verdict(lambda mean_h, rng: -np.log(rng.random(50)) / mean_h).endswith("That is the rate.")
    assert "the share above it is off" in task.verdict(lambda mean_h, rng: rng.uniform(0, 2 * mean_h, 50))
    assert "Draw from rng." in task.verdict(lambda mean_h, rng: np.random.default_rng(1).exponential(mean_h, 50))
    assert "a time is negative" in task.verdict(lambda mean_h, rng: rng.normal(mean_h, mean_h, 50))
