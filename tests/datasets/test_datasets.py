import pytest

from wolfkit import InputError, datasets


def test_every_bundled_file_has_a_credit():
    credits = datasets.path("CREDITS.md")
    names = {path.name for path in credits.parent.iterdir()} - {credits.name}
    assert {name for name in names if f"`{name}" not in credits.read_text(encoding="utf-8")} == set()


def test_curves():
    cell, module = datasets.rtc_france(), datasets.pwp201()
    assert (len(cell.voltage), cell.voltage[0], cell.temperature) == (26, -0.2057, 33)
    assert (len(module.current), module.current[-1], module.cells_in_series) == (26, -0.303, 36)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="pwp201"):
        datasets.path("../errors.py")
