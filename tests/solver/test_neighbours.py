"""A band's limits start from those beside them, and must end where each would alone."""

import numpy as np
import pytest

from curve_data import LEVELS, Dose
from elrep._solver import interval_ends, neighbours, walks
from elrep.errors import collected_warnings

VALUES = np.linspace(-2, 2, 60)


def limits(result, values=VALUES):
    """In standard errors."""
    with collected_warnings():
        band = result.curve("u", values, reference=0.01)
    return band[["conf_low", "conf_high"]].to_numpy() / band[["std_error"]].to_numpy()


def assert_as_alone(result, band):
    np.testing.assert_allclose(band[1::6], limits(result, VALUES[1::6]), atol=1e-5)


def fitted(family):
    dose = Dose(family, reliability=0.8, term="ns(u, df=3)")
    return dose.fit(dose.simulate(3000))[0]


def counted(monkeypatch, name, count):
    counts, search = [], getattr(interval_ends, name)

    def counting(*given, **options):
        counts.append(count(*given, **options))
        return search(*given, **options)

    monkeypatch.setattr(interval_ends, name, counting)
    return counts


@pytest.mark.parametrize("family", LEVELS)
def test_most_walks_start_from_their_neighbours_ends(family, monkeypatch):
    result = fitted(family)
    afresh = counted(
        monkeypatch, "walk", lambda _, rays, *__, starts, **___: len(rays) * (starts is None)
    )
    monkeypatch.setattr(interval_ends, "newton_ends", None)
    band = limits(result)
    assert sum(afresh) < len(VALUES) / 2
    assert_as_alone(result, band)


def test_so_do_newtons_steps(monkeypatch):
    result = fitted("binomial")
    with monkeypatch.context() as patch:
        patch.setattr(walks, "_repays", lambda *_: False)
        patch.setattr(interval_ends, "bracket", None)
        band = limits(result)
    assert_as_alone(result, band)


def test_and_so_does_the_bracketing_search(monkeypatch):
    result = fitted("binomial")
    with monkeypatch.context() as patch:
        patch.setattr(walks, "_repays", lambda *_: False)
        patch.setattr(interval_ends._Search, "_newton", lambda *_: None)
        elsewhere = counted(
            patch, "bracket", lambda profile, _, __, inside: inside is not profile.best
        )
        band = limits(result)
    assert sum(elsewhere) > len(VALUES)
    assert_as_alone(result, band)


def test_an_end_far_from_its_guess_is_sought_again(monkeypatch):
    result, walk = fitted("gaussian"), interval_ends.walk

    def into_another_valley(*given, starts, **options):
        found = walk(*given, starts=starts, **options)
        return found if starts is None else found._replace(distance=1.2 * found.distance)

    monkeypatch.setattr(interval_ends, "walk", into_another_valley)
    assert_as_alone(result, limits(result))


def test_a_small_study_has_each_end_sought_afresh(monkeypatch):
    """Its profile may have several valleys, and a neighbour's need not be the lowest."""
    dose = Dose(reliability=0.9, term="u + I(u**2)")
    result = dose.fit(dose.simulate(150))[0]
    assert not result._fit.inference.cautions.fragile
    monkeypatch.setattr(interval_ends, "kriging", None)
    assert np.isfinite(limits(result)).all()


def test_values_in_any_order():
    result, order = fitted("poisson"), np.random.default_rng(0).permutation(len(VALUES))
    np.testing.assert_allclose(limits(result, VALUES[order]), limits(result)[order], atol=1e-5)


def test_kriging_follows_a_smooth_function_round_a_circle_and_knows_what_is_far():
    angles = np.append(np.linspace(0, 1.5, 16), 4)
    steps, heights = 2 * np.c_[np.cos(angles), np.sin(angles)], np.sin(2 * angles)
    known, wanted = np.arange(0, 16, 3), np.array([4, 7, 8, 16])
    beside, weights, near = neighbours.kriging(steps, np.eye(2), known, wanted)
    assert near.tolist() == [True, True, True, False]
    np.testing.assert_allclose(
        (weights * heights[beside]).sum(1)[:3], heights[wanted[:3]], atol=1e-3
    )
