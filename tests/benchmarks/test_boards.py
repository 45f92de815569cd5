import math

import numpy as np
import pytest

from benchmarks.boards import designs
from benchmarks.boards.__main__ import main
from benchmarks.boards.catalogue import BOARDS, Target, read_targets
from benchmarks.boards.instance import Instance
from benchmarks.boards.report import Outcome, print_board
from benchmarks.boards.scoring import Score, score_peer, score_zoro


def bowl(**options):
    return Instance(lambda x: np.sum((x - 1) ** 2), np.zeros(3), **options)


@pytest.mark.parametrize(
    ("board", "name"), [(board, name) for board in BOARDS for name in BOARDS[board].problems]
)
def test_every_problem_has_targets_that_get_harder(board, name):
    values = [target.value for target in read_targets(board, name)[0]]
    assert values == sorted(values, reverse=True)


@pytest.mark.parametrize(
    ("board", "name", "peer"),
    [
        ("classics", "broydn3dls-100", "L-BFGS-B"),
        ("unseen", "engval1-50", "L-BFGS-B"),
        ("designs", "beam-100", "SLSQP"),
    ],
)
def test_a_peer_takes_about_its_recorded_count(board, name, peer):
    target, instance = read_targets(board, name)[0][-1], BOARDS[board].problems[name](0)
    score = score_peer(BOARDS[board], instance, [target.value], 0, peer, math.inf)
    assert score.counts == pytest.approx([target.queries], rel=0.25)


def test_each_target_gets_its_own_count_and_a_miss_none():
    easy, hard, impossible = score_zoro(BOARDS["real"], bowl(), [2.9, 1e-9, -1], 0, 100).counts
    assert easy <= hard < impossible == math.inf


def test_neither_a_lucky_value_nor_an_infeasible_one_is_credited():
    noisy = Score(BOARDS["real"], bowl(exact=lambda x: 5.0), [1.0])
    noisy.judge(np.ones(3), answer=0.0)
    design = Score(BOARDS["designs"], bowl(), [1.0])
    design.judge(np.ones(3), answer=(0.0, np.array([-1, 0.01])))
    assert noisy.counts == design.counts == [math.inf]


def test_a_query_outside_the_bounds_ends_the_benchmark():
    with pytest.raises(AssertionError, match="left the bounds"):
        Score(BOARDS["real"], bowl(bounds=(0, 0.5)), [1.0]).query(np.ones(3))


def test_a_missed_target_is_shown_and_bounds_the_lead(capsys):
    score = Score(BOARDS["real"], bowl(), [1.0, 0.0])
    score.counts, score.queries = [10, math.inf], 400
    print_board({"bowl": Outcome([[Target(1.0, 90, "A"), Target(0.0, 100, "B")]], [score], {})})
    out = capsys.readouterr().out
    assert "| bowl | 3 | 10 / – | 90 / 100 | A, B | <1.50 | – |" in out
    assert "missed 1 of the 2 targets" in out


def test_absent_data_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(designs, "ORLIB", tmp_path)
    with pytest.raises(SystemExit, match="No problem could be run"):
        main(["designs", "nikkei-floor-225"])
    assert "Skipped nikkei-floor-225" in capsys.readouterr().err
