import numpy as np
import pytest
from pvlib.pvsystem import calcparams_desoto, retrieve_sam, singlediode

from wolfkit import InputError
from wolfkit.pv import fit_datasheet

pytestmark = pytest.mark.filterwarnings("ignore:the band gap was adjusted", "ignore:.*unusual")

MODULE = {
    "v_mp": 41.65,
    "i_mp": 12.96518607,
    "v_oc": 49.5,
    "i_sc": 13.84716319,
    "alpha_sc": 0.0052619220122,
    "beta_voc": -0.13959,
    "cells_in_series": 72,
}
RATED = ("v_mp", "i_mp", "v_oc", "i_sc")


def simulate(fit):
    """What pvlib makes of the parameters: the rated values, beta [V/K] and gamma [%/K]."""
    points = singlediode(*calcparams_desoto(1000, np.array([24.9, 25, 25.1]), **fit.to_pvlib()))
    beta, gamma = ((points[name][2] - points[name][0]) / 0.2 for name in ("v_oc", "p_mp"))
    return [points[name][1] for name in RATED], beta, 100 * gamma / points["p_mp"][1]


def test_reference_module():
    found = fit_datasheet(**MODULE).to_pvlib()
    expected = {"a_ref": 1.823268, "I_L_ref": 13.863407, "I_o_ref": 2.18749e-11, "R_s": 0.163975, "R_sh_ref": 139.782}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("match_power", [False, True])
def test_cec_modules_hold_in_pvlib(match_power):
    for _, row in retrieve_sam("CECMod").T.sample(60, random_state=0).iterrows():
        rated = dict(zip(RATED, (row.V_mp_ref, row.I_mp_ref, row.V_oc_ref, row.I_sc_ref), strict=True))
        fit = fit_datasheet(
            **rated,
            alpha_sc=row.alpha_sc,
            beta_voc=row.beta_oc,
            cells_in_series=row.N_s,
            gamma_pmp=row.gamma_r if match_power else None,
        )
        points, beta, gamma = simulate(fit)
        assert points == pytest.approx(list(rated.values()), rel=1e-5)
        assert (beta, gamma) == pytest.approx((fit.beta_voc, fit.gamma_pmp), rel=1e-4)
        assert gamma == pytest.approx(row.gamma_r, rel=1e-4) if match_power else fit.beta_voc == row.beta_oc
        assert fit.resistance_series >= 0 < fit.resistance_shunt


def test_an_adjusted_band_gap_is_flagged():
    with pytest.warns(UserWarning, match="band gap was adjusted"):
        fit = fit_datasheet(**MODULE | {"i_mp": 13.4})
    assert fit.adjusted
    assert fit.to_pvlib()["EgRef"] > 1.121
    assert simulate(fit)[1] == pytest.approx(MODULE["beta_voc"], rel=1e-4)


def test_the_unit_check_can_be_lifted():
    with pytest.warns(UserWarning, match="%/K"):
        assert fit_datasheet(**MODULE | {"alpha_sc": 0.05}, check_units=False).alpha_sc == 0.05


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha_sc": 0.038}, "%/K, pass 0.005262"),
        ({"beta_voc": -0.33}, "%/K"),
        ({"beta_voc": 0.14}, "negative"),
        ({"v_mp": 50}, "v_mp"),
        ({"i_mp": 6}, "i_mp"),
        ({"v_mp": 49.4, "i_mp": 13.84}, "fill factor"),
        ({"gamma_pmp": -0.0035}, "%/K"),
        ({"v_oc": np.nan}, "finite"),
    ],
)
def test_bad_input_names_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        fit_datasheet(**MODULE | change)


@pytest.mark.parametrize(
    ("given", "advice"), [({"beta_voc": -140}, "-140 mV/K, pass -0.14"), ({"alpha_sc": 5.3}, "5.3 mA/K, pass 0.0053")]
)
def test_coefficients_in_thousandths_get_the_right_advice(given, advice):
    with pytest.raises(InputError, match=advice):
        fit_datasheet(**MODULE | given)
