import json
import shutil

import pandas as pd
import pytest

from tests.toolkits.pv.oracle import RTC_BOUNDS, generate
from wolfkit import datasets


@pytest.fixture(autouse=True)
def _rtc(tmp_path):
    shutil.copy(datasets.path("rtc_france.csv"), tmp_path / "rtc.csv")


def test_fit(cli, tmp_path):
    printed = json.loads(cli("pv fit rtc.csv --temperature 33 --json -o fit.json --plot fit.svg").stdout)
    assert printed["rmse"] == pytest.approx(7.730063e-4, rel=1e-6)
    assert json.loads((tmp_path / "fit.json").read_text()) == printed
    assert "<svg" in (tmp_path / "fit.svg").read_text()


def test_gsk_under_the_published_bounds(cli, tmp_path):
    bounds = " ".join(f"--bounds {name}={lo},{hi}" for name, (lo, hi) in RTC_BOUNDS.items())
    cli(f"pv fit rtc.csv --temperature 33 --optimizer gsk --seed 1 {bounds} -o fit.csv")
    assert pd.read_csv(tmp_path / "fit.csv").rmse[0] == pytest.approx(7.730063e-4, rel=1e-6)


def test_group_by(cli, tmp_path):
    curves = {name: generate("module", seed, noise=0) for seed, name in enumerate(["=1+1", "007"])}
    frames = [pd.DataFrame({"id": name, "T": 25, "V": v, "I": i}) for name, (v, i, _, _) in curves.items()]
    pd.concat([*frames, frames[0][:3].assign(id="short")]).to_csv(tmp_path / "many.csv", index=False)
    cli("pv fit many.csv --group-by id --temperature-column T --temperature 80 --table fits.csv", code=1)
    table = pd.read_csv(tmp_path / "fits.csv", index_col="source")
    assert table.status.to_dict() == {"many.csv#=1+1": "ok", "many.csv#007": "ok", "many.csv#short": "failed"}
    assert table.nNsVth["many.csv#007"] == pytest.approx(curves["007"][3][4])
    assert table.temperature["many.csv#007"] == 25
    assert "'name'" in cli("pv fit many.csv --group-by name", code=2).stderr


def test_outdoor_curves(cli, tmp_path, outside_data):
    cli(f"pv fit {outside_data}/pv/sandia_outdoor_curves.csv --group-by curve --cells-in-series 36 --table t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert len(table) == 598
    assert (table.rmse / table.i_sc).median() < 1e-3


def test_datasheet(cli):
    by_name = cli("pv datasheet Canadian_Solar_Inc__CS6K_275M --json --plot module.png").stdout
    values = "--v-mp 31.3 --i-mp 8.8 --v-oc 38.3 --i-sc 9.31 --alpha-sc 0.00391 --beta-voc -0.137497"
    assert json.loads(cli(f"pv datasheet {values} --cells-in-series 60 --json").stdout) == json.loads(by_name)
    assert "--cells-in-series" in cli(f"pv datasheet {values}", code=2).stderr
    assert "CS6K_275M" in cli("pv datasheet CS6K-275", code=2).stderr


def test_bounds_without_a_name_show_the_form(cli):
    assert "NAME=LO,HI" in cli("pv fit curve.csv --bounds 1,2", code=2).stderr
