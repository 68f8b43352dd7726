import zipfile

import numpy as np
import pandas as pd
import pytest

from skwavemort.datasets import read_hmd

from ..outside import hmd, outside


def text(
    value,
    years=(2000, 2001),
    ages=("0", "1", "2+"),
    title="Belgium, Deaths (period 1x1), \tLast modified: 1 May 2020",
):
    rows = [f"  {year}  {age}  {value}  {2 * value}  {3 * value}" for year in years for age in ages]
    return "\n".join([title, "", "  Year  Age  Female  Male  Total", *rows, ""])


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return folder


@pytest.mark.parametrize(
    "pattern", ["BEL.{}_1x1.txt", "{}_1x1.txt", "BEL/STATS/{}_1x1.txt", "{0}_1x1/BEL.{0}_1x1.txt"]
)
@pytest.mark.parametrize("zipped", [False, True])
def test_every_layout_gives_the_same(tmp_path, pattern, zipped):
    files = {pattern.format("Deaths"): text(1), pattern.format("Exposures"): text(100)}
    source = tmp_path / "hmd.zip" if zipped else write(tmp_path, files)
    if zipped:
        with zipfile.ZipFile(source, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    for country in ("BEL", None):
        data = read_hmd(source, country, "male")
        assert data.open_ended
        np.testing.assert_array_equal(
            [data.deaths, data.exposure], [np.full((2, 3), 2), np.full((2, 3), 200)]
        )
    with pytest.raises((ValueError, FileNotFoundError), match="'USA'"):
        read_hmd(source, "USA")


def test_common_years_are_used_and_asking_for_more_warns(tmp_path):
    write(
        tmp_path,
        {"BEL.Deaths_1x1.txt": text(1, (2000, 2001, 2002)), "BEL.Exposures_1x1.txt": text(100)},
    )
    assert list(read_hmd(tmp_path).years) == [2000, 2001]
    with pytest.warns(
        UserWarning, match="Asked for years 2000-2002, but the data covers 2000-2001"
    ):
        read_hmd(tmp_path, years=(2000, 2002))


def test_groups_are_labelled_by_their_start_and_unequal_periods_are_not_paired(tmp_path):
    ages = ("0", "1-4", "5-9", "10+")
    write(
        tmp_path,
        {
            "Mx_5x5.txt": text(0.01, ("2010-2014", "2015-2019"), ages),
            "Exposures_5x5.txt": text(100, ("2010-2014", "2015-2017"), ages),
        },
    )
    expected = pd.DataFrame(1.0, [2010], [0, 1, 5, 10])
    pd.testing.assert_frame_equal(
        read_hmd(tmp_path, sex="female").deaths, expected, check_names=False
    )


@pytest.mark.parametrize(
    ("deaths", "message"),
    [
        (text(1) + "2001 1 1 1 1", "line 10: duplicate"),
        (text(1) + "2002 0 1 1", "line 10: expected 5 fields"),
        (text(1) + "2002 0 1 1 1", "year 2002 lacks the ages 1, 2"),
        (text(-1), "line 4: -3 is negative"),
        (text(1, title="Spain, Deaths, Last modified"), "different populations"),
        (text(1, title="Belgium, Deaths (cohort 1x1)"), "cohort data"),
        (text(1, (1990,)), "no year in common"),
        ("<html>Please log in</html>", "no header line"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(tmp_path, deaths, message):
    with pytest.raises(ValueError, match=message):
        read_hmd(write(tmp_path, {"Deaths_1x1.txt": deaths, "Exposures_1x1.txt": text(100)}))


def test_an_archive_that_unzips_past_the_limit_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "hmd.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Mx_1x1.txt", " " * 100_000)
    monkeypatch.setattr("skwavemort._io._files.MAX_FILE_BYTES", 5000)
    with pytest.raises(ValueError, match="100,000 bytes unzipped"):
        read_hmd(tmp_path / "hmd.zip")


def test_real_files_under_both_naming_schemes():
    belgium = hmd("BEL", "female")
    assert (belgium.deaths.loc[1841, 0], belgium.exposure.loc[1841, 0], belgium.years[-1]) == (
        9248,
        61006.15,
        2021,
    )
    assert belgium.to_X_y()[0].loc[1914:1918].isna().all(axis=None)
    folder = outside("hmd/as-downloaded")
    counts, rates = (
        read_hmd(folder, "AUS", ages=(0, 100), kind=kind) for kind in ("counts", "rates")
    )
    np.testing.assert_allclose(counts.rates, rates.rates, rtol=2e-3, atol=1e-6)
    with pytest.raises(ValueError, match="choose a country"):
        read_hmd(outside("hmd"))
    with pytest.raises(FileNotFoundError, match="no files for 'ITA'"):
        read_hmd(outside("hmd"), "ITA")
