import pandas as pd
import pytest

from skwavemort.cli import main
from skwavemort.datasets import MortalityPanel, load_denmark

SMALL = ["--ages", "60-99", "--horizon", "5", "--paths", "300"]


def test_two_sexes_are_forecast_jointly(tmp_path, capsys):
    assert main(["forecast", "--sex", "female,male", *SMALL, "--out", str(tmp_path)]) == 0
    assert "Gap: male minus female" in capsys.readouterr().out
    levels = (
        pd.read_csv(tmp_path / "life_expectancy.csv").set_index(["sex", "year", "age"]).sort_index()
    )
    gaps = pd.read_csv(tmp_path / "gaps.csv").set_index(["year", "age"]).sort_index()
    difference = levels.loc["male"] - levels.loc["female"]
    assert list(gaps["gap"]) == pytest.approx(list(difference["life_expectancy"]))
    # Independent paths would give the gap a wider interval than either sex.
    assert (gaps["upper"] - gaps["lower"] < (levels["upper"] - levels["lower"])["male"]).all()
    assert list(MortalityPanel.from_table(tmp_path / "rates.csv")) == ["female", "male"]
    assert (tmp_path / "forecast.png").stat().st_size > 10_000


def test_a_name_with_a_comma_is_still_one_population(tmp_path, capsys):
    load_denmark(ages=(60, 99)).to_csv(tmp_path / "one.csv")
    table = pd.read_csv(tmp_path / "one.csv")[["year", "age", "deaths", "exposure"]]
    pd.concat(table.assign(country=name) for name in ("Korea, South", "A", "B")).to_csv(
        tmp_path / "all.csv", index=False
    )
    for names, joint in (("Korea, South", False), ("A,B", True)):
        assert main(["forecast", str(tmp_path / "all.csv"), "--country", names, *SMALL]) == 0
        assert ("Gap: B minus A" in capsys.readouterr().out) == joint


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--model", "li-lee"], 1, "needs several populations"),
        (["--sex", "male,m"], 1, "one twice"),
        (["--sex", "female,male", "--model", "lee-carter"], 0, "each population alone"),
    ],
)
def test_what_is_not_joint_says_so(capsys, arguments, status, message):
    assert main(["forecast", *arguments, *SMALL]) == status
    assert message in capsys.readouterr().err
