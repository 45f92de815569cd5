import numpy as np
import pytest

import zoro
import zoro.plot

TIMES = np.arange(8.0)


@pytest.fixture(scope="module")
def result():
    observed = np.r_[1 + TIMES[:5], [np.nan] * 3]
    prior = zoro.Prior(np.zeros(4), [10, 10, 1, 2])
    return zoro.calibrate(
        lambda x: x[0] + x[1] * TIMES, observed, 0.1, prior, log_scale=[0, 0, 0, 1], rng=0
    )


def test_the_band_of_the_forecasts_is_the_posteriors_interval(result):
    (ax,) = zoro.plot.forecasts(result, at=TIMES).axes
    outline = ax.collections[0].get_paths()[0].vertices
    last = outline[outline[:, 0] == 7, 1]
    sd = 0.1 * np.sqrt(1 / 5 + 25 / 10)
    assert [last.min(), last.max()] == pytest.approx([8 - 1.645 * sd, 8 + 1.645 * sd], abs=0.05)
    assert np.array_equal(ax.containers[0][0].get_ydata(), 1 + TIMES[:5])


def test_each_group_gets_a_panel_and_the_figure_is_saved(result, tmp_path):
    figure = zoro.plot.forecasts(result, tmp_path / "f.png", groups=list("aabbaa$$"))
    assert [ax.get_title() for ax in figure.axes] == ["a", "b", r"\$"]
    assert (tmp_path / "f.png").stat().st_size > 1000


def test_bars_show_which_parameters_the_data_narrowed(result):
    (ax,) = zoro.plot.parameters(result, names=list("abcd")).axes
    prior, posterior = (np.ptp(np.array(c.get_segments())[:, :, 0], axis=1) for c in ax.collections)
    assert prior == pytest.approx([2] * 4)
    assert posterior == pytest.approx([0, 0, 2, 2], abs=0.25)
    assert [label.get_text() for label in ax.get_yticklabels()] == list("abcd")


def test_maps_put_each_parameter_in_its_place(result):
    axes = zoro.plot.parameters(result, places=[(1, 0), (0, 1), (0, 0), (1, 1)]).axes
    assert np.allclose(axes[2].collections[0].get_array().ravel()[:3], [1, 0, 0], atol=0.12)


def test_wrong_arguments_are_refused(result):
    with pytest.raises(ValueError, match="each of the 8 outputs"):
        zoro.plot.forecasts(result, at=[1, 2])
    with pytest.raises(ValueError, match="one or two coordinates"):
        zoro.plot.parameters(result, places=np.zeros((4, 3)))
    with pytest.raises(ValueError, match=r"result of zoro\.calibrate"):
        zoro.plot.forecasts(zoro.minimize(np.sum, [1.0], max_evals=1))
