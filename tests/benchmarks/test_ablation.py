from functools import partial
from pkgutil import resolve_name

import pytest

from benchmarks import ablation


@pytest.mark.parametrize("name", ablation.MECHANISMS)
def test_each_mechanism_is_where_the_benchmark_says(name):
    assert callable(resolve_name(f"zoro.methods.{ablation.MECHANISMS[name].place}"))


def test_a_mechanism_is_seen_to_act_and_is_switched_off():
    problem = partial(ablation.on_sparse, "distance-10k")
    counts, acted = ablation.watch(problem)
    assert "Cosine probes" in acted
    assert "Wide first probes" not in acted
    assert ablation.factors("Cosine probes", problem, counts)[0] > 1.2
    assert ablation.factors("Wide first probes", problem, counts) == [1]
