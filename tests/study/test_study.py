import csv

import numpy as np
import pytest

from kproduct._study import baselines
from kproduct._study.scenarios import SCENARIOS, select
from kproduct._study.simulate import METHODS, Case, simulate


def test_scenario_a1_matches_an_independent_prototype():
    (outcome,) = simulate([Case(SCENARIOS["A.1"], 0.25, 2000)], seed=0)
    expected = {
        "kp_minimum": [9, 81, 0],
        "kp": [81, 100, 0],
        "paper_em": [46, 62, 32],
        "optimal": [85, 100, 0],
        "true_clusters": [93, 100, 0],
    }
    for method, percentages in expected.items():
        shares = np.array(percentages) / 100
        slack = 0.5 + 300 * np.sqrt(shares * (1 - shares) / 2000)  # rounding, 3 standard errors
        assert (abs(np.array(outcome.scores(method)) - percentages) <= slack).all(), method


def test_draws_follow_the_papers_table(rng):
    x, labels = SCENARIOS["C.4"].draw(0.1, 1000, rng)
    groups = [x[labels == j] for j in range(9)]
    assert [round(g.mean(), 1) + 0 for g in groups] == [0, 1, 2, 4, 5, 6, 8, 9, 10]
    assert [round(g.var() / 0.005) for g in groups] == [2, 1, 2, 2, 1, 2, 2, 1, 2]
    assert [round(15 * g.size / x.size) for g in groups] == [2, 2, 1, 1, 3, 1, 2, 2, 1]


def test_parzen_finds_separated_modes(rng):
    x = SCENARIOS["A.1"].draw(0.05, 20, rng)[0]
    assert abs(np.sort(baselines.parzen_modes(x, 3)) - [0, 1, 2]).max() < 0.3


def test_narrowing_repeats_the_same_draws():
    a, b = (Case(SCENARIOS[name], 0.1, 20) for name in ("A.2", "B.1"))
    alone, among, reseeded = simulate([b], 1)[0], simulate([a, b], 1)[1], simulate([b], 2)[0]
    np.testing.assert_equal(alone.errors, among.errors)
    assert (alone.errors["kp"] != reseeded.errors["kp"]).all()


def test_selection():
    assert [each.name for each in select(["c.3", "A"])] == ["A.1", "A.2", "A.3", "A.4", "C.3"]
    with pytest.raises(ValueError, match="no scenario 'D'"):
        select(["D"])


def test_command_writes_four_figures_and_a_table(command, tmp_path):
    done = command("study", "--sigma", "0.1,0.25", "--runs", 4, "--output", tmp_path / "out")
    assert done.code == 0
    for number in range(1, 5):
        assert (tmp_path / "out" / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
    with open(tmp_path / "out" / "results.csv") as file:
        assert len(list(csv.DictReader(file))) == 12 * 2 * len(METHODS)
