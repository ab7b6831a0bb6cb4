from pathlib import Path

import pandas as pd
import pytest
from helpers import uniform_bids

import soda_cli

SCENARIOS = """
game: {mechanism: first_price, bidders: {all: {count: 3}}}
scenarios:
  today: {}
  "=<script>alert(1)</script>": {mechanism.name: second_price}
  merger: {merge: [all, all], mechanism.name: second_price}
  reserve: {mechanism.reserve: 0.5}
"""


def test_changes_match_closed_forms_and_the_study_resumes(soda):
    Path("s.yaml").write_text(SCENARIOS)
    line = "compare scenarios=s.yaml out=study plot=false hydra/launcher=basic"
    assert soda(line).status == 0
    table = pd.read_csv("study/comparison.csv")
    assert table.change.tolist() == pytest.approx([0, 0, -1 / 12, 1 / 32], abs=1e-5)
    assert table.verdict.tolist() == ["baseline", "no clear difference", "worse", "better"]
    assert table.ceiling[0] == pytest.approx(17 / 32, abs=1e-4) and table.scenario[1].startswith("'=")
    roles = pd.read_csv("study/roles.csv").query("scenario == 'merger'").set_index("role")
    assert roles.win_probability["merged"] == pytest.approx(2 / 3, abs=1e-4)
    assert soda_cli.load_result(f"study/{table.folder[2]}").game.bidders == 2
    page = Path("study/report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script" in page and "http" not in page and line in page
    assert "Skipping 4 of 4" in soda(line).err
    Path("s.yaml").write_text(SCENARIOS.replace("0.5", "0.4"))
    assert "overwrite=true" in soda(line).err


def test_the_bootstrap_is_seeded_and_widens_the_interval(tmp_path):
    uniform_bids([2], 400).to_csv(tmp_path / "bids.csv", index=False)
    soda_cli.estimate(tmp_path / "bids.csv").save(tmp_path / "fit", plot=False)
    plan = {
        "game": str(tmp_path / "fit/game.yaml"),
        "scenarios": {"two": {}, "three": {"bidders.all.count": 3}},
    }
    alone, first, again = (soda_cli.compare(plan, bootstrap=draws) for draws in (0, 4, 4))
    assert first.table.equals(again.table) and "sampling error" in alone.warnings[0] and not first.warnings
    row = first.table.iloc[1]
    assert row.change_low < 1 / 6 < row.change_high < row.change_low + 0.1
    assert row.change_high - row.change > 20 * (alone.table.change_high - alone.table.change)[1]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("{merge: [all, all, all]}", "more often"),
        ("{merge: [all, big]}", "big"),
        ("{mechanism.name: procurement}", "cannot be compared"),
        ("{optimize: mechanism.resreve}", "reserve"),
        ("second_price", "must map"),
    ],
)
def test_a_bad_scenario_is_named_before_anything_is_solved(soda, scenario, message):
    Path("s.yaml").write_text(f"game: fpsb\nscenarios:\n  today: {{}}\n  odd: {scenario}\n")
    done = soda("compare scenarios=s.yaml out=study")
    assert done.status == 2 and message in done.err and "odd" in done.err and not Path("study").exists()
