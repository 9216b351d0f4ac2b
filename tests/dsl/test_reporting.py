"""`report` and `calibrate`: what components declare about themselves."""

import re

import pandas as pd
import pytest

import stochc
from stochc.stdlib import LIBRARY

TANK = """
horizon { stages = 2; periods = 2 }
define asset Tank {
  var held in [0, 3] per stage initial 3
  var drawn >= 0
  var bought >= 0
  constraint stock per stage: held == prev(held) - total(drawn)
  constraint need: drawn + bought == 1
  cost buying: [5, 7][t] * bought
  report "level" per stage: held
  report "worth" per stage: marginal_value(held)
  report "cost of need": price(need)
}
asset tank[i in ["a", "b"]]: Tank {}
let all_bought = sum(each.bought for each in tank)
report "purchases": all_bought
minimize cost
"""


def test_any_component_reports_its_own_figures(load):
    results = load(TANK).solve("tree").simulate(1)
    table = results.figures()
    assert table["figure"].unique().tolist() == ["purchases", "level", "worth", "cost of need"]
    means = table.groupby(["figure", "asset"])["mean"].agg(list)
    assert means["level", "tank[b]"] == pytest.approx([2, 0])
    assert means["cost of need", "tank[a]"][:2] == pytest.approx([5, 5])
    assert 5 - 1e-6 <= means["worth", "tank[a]"][0] <= 7 + 1e-6
    assert sum(means["purchases", ""]) == pytest.approx(2)
    assert results.hydrothermal().empty


def test_out_writes_the_figures(write, cli, tmp_path):
    assert cli("run", write(TANK), "--out", tmp_path / "out").status == 0
    assert "cost of need" in set(pd.read_csv(tmp_path / "out/figures.csv")["figure"])
    assert not (tmp_path / "out/hydrothermal.csv").exists()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ('report "a": x + 1', "this cannot be reported"),
        ('report "a": total(x)', "this cannot be reported"),
        ('report "a": xx', "did you mean `x`"),
        ('report "a": price(x)', "there is no constraint `x` here"),
        ('report "a": y', "`y` is indexed"),
        ("calibrate x: x / x", "only a `proxy` can be calibrated"),
        ('calibrate proxy([], "a", "b"): x', "the ratio of two quantities"),
    ],
)
def test_a_wrong_statement_is_refused_at_its_place(load, statement, message):
    with pytest.raises(stochc.ModelError, match=re.escape(message)) as caught:
        load(f"var x >= 0; var y[i in 1..2] >= 0; cost c: x; minimize cost\n{statement}")
    assert caught.value.span.line == 2


def test_the_new_words_are_still_names(load):
    text = """
    collect report; collect calibrate; var x >= 1
    report += x
    calibrate += 2 * x
    cost c: report + calibrate; minimize cost
    """
    assert load(text).solve().objective == pytest.approx(3)


def copy_of_the_example(examples, folder, edit):
    """The hydrothermal example, on an edited copy of the library."""

    def local(text):
        return re.sub(r"^use (.*)", lambda m: "use " + re.sub(r"\w+", r'"\g<0>.stoch"', m[1]), text, flags=re.M)

    for module in LIBRARY.folder.glob("*.stoch"):
        (folder / module.name).write_text(edit(local(module.read_text(encoding="utf-8"))), encoding="utf-8")
    text = local((examples / "hydrothermal/hydrothermal.stoch").read_text(encoding="utf-8"))
    text = text.replace('"synthetic/', f'"{examples.as_posix()}/hydrothermal/synthetic/')
    (folder / "model.stoch").write_text(text, encoding="utf-8")
    return folder / "model.stoch"


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        lambda text: re.sub(r"^ *(report|calibrate) .*\n", "", text, flags=re.M),
        lambda text: re.sub(r"\b(makeup|angle|owed|cycling|offer)\b", r"other_\1", text),
    ],
    ids=["written before the statements", "with other names for its members"],
)
def test_a_copy_of_the_library_reports_and_calibrates_alike(examples, tmp_path, edit):
    found = []
    for path in (examples / "hydrothermal/hydrothermal.stoch", copy_of_the_example(examples, tmp_path, edit)):
        model = stochc.load(path, {"months": 1, "outcomes": 1})
        *_, last = model.calibrate(rounds=2, tolerance=1e-9, commit_gap=0.5, iterations=2)
        found.append((model.solve("tree").simulate(1).hydrothermal(), pd.DataFrame(last.proxies)))
    assert found[0][0]["figure"].nunique() == 6 and (found[0][1]["value"] > 0.01).any()
    for own, copied in zip(*found):
        pd.testing.assert_frame_equal(own, copied)
