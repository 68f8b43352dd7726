import numpy as np
import pandas as pd
import pytest

from skwavemort.datasets import MortalityPanel, load_denmark, read_hmd

from ..outside import outside


def assert_same(one, other):
    assert list(one) == list(other)
    for key, data in one.items():
        pd.testing.assert_frame_equal(data.deaths, other[key].deaths)
        pd.testing.assert_frame_equal(data.exposure, other[key].exposure)
        assert data.open_ended == other[key].open_ended


@pytest.mark.parametrize(
    "keys", [("a", "b"), (1, 2), ("01", "=1+1"), (("DK", "female"), ("NA", "male")), ("1", "x, y")]
)
def test_a_saved_panel_reads_back(tmp_path, keys):
    parts = [
        load_denmark("female", (2000, 2012), (90, 99)),
        load_denmark("male", (1990, 2003), (60, 69)),
    ]
    panel = MortalityPanel(dict(zip(keys, parts, strict=True)))
    panel.to_csv(tmp_path / "panel.csv")
    assert_same(panel, MortalityPanel.from_table(tmp_path / "panel.csv"))
    assert ",=1" not in "," + (tmp_path / "panel.csv").read_text().replace("\n", ",")
    with pytest.raises(FileExistsError):
        panel.to_csv(tmp_path / "panel.csv")


def test_a_table_splits_by_its_region_and_sex(tmp_path):
    rows = [
        f"{region},{sex},{year},{age},{deaths + age},1000"
        for deaths, (region, sex) in enumerate([("North", "F"), ("North", "M"), ("South", "F")])
        for year in (2000, 2001)
        for age in (60, 61)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["Region,Sex,Year,Age,Deaths,Exposure", *rows]))
    panel = MortalityPanel.from_table(tmp_path / "t.csv")
    assert list(panel) == [("North", "female"), ("North", "male"), ("South", "female")]
    np.testing.assert_array_equal(panel["South", "female"].deaths, [[62, 63], [62, 63]])


def test_many_populations_of_the_hmd():
    folder, cut = outside("hmd"), ((2000, 2005), (0, 90))
    each = {
        (c, sex): read_hmd(folder, c, sex, *cut)
        for c in ("BEL", "ISL")
        for sex in ("female", "male")
    }
    assert_same(MortalityPanel.from_hmd(folder, ["BEL", "ISL"], years=cut[0], ages=cut[1]), each)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ((), "at least one"),
        (("a", ("b", "c")), "tuples of one length"),
        (("deaths",), "cannot be a key"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        MortalityPanel(dict.fromkeys(keys, load_denmark(years=(2010, 2012))))


def test_an_array_of_years_selects_as_a_range_does():
    panel = MortalityPanel({"a": load_denmark()})
    assert list(panel.select(np.arange(2010, 2015)).years) == [2010, 2011, 2012]
