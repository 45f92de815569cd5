import pytest

from benchmarks.fits.__main__ import main


def cells(capsys):
    return [cell.strip() for cell in capsys.readouterr().out.splitlines()[2].split("|")[1:-1]]


def test_a_family_has_a_row(capsys):
    main(["families", "gauges", "--size", "100", "--seeds", "2"])
    name, median, worst, _ = cells(capsys)
    assert name == "gauges"
    assert 20 < int(median) <= int(worst) < 100


def test_the_large_system_is_solved_at_a_small_size(capsys):
    main(["large", "--size", "300"])
    assert cells(capsys)[:3:2] == ["300", "True"]


def test_an_unknown_name_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["families", "Misra1a"])
    assert "choose from patients" in capsys.readouterr().err
