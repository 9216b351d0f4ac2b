"""The functions behind `stochc check`, `sample`, `compile`, `run` and the rest, called from Python."""

import json

import pytest

import stochc


@pytest.fixture
def path(examples):
    return examples / "backends/reservoir.stoch"


def test_records_are_those_of_the_command_line(path, cli):
    model = stochc.load(path)
    assert stochc.check(path) == cli("check", path, "--json").json
    sample = json.loads(stochc.to_json(model.sample(20, seed=3).to_dict()))
    assert sample == cli("sample", path, "--paths", 20, "--seed", 3, "--json").json
    own, printed = model.run("sddp").to_dict(), cli("run", path, "--policy", "sddp", "--json").json
    assert own | {"seconds": 0} == printed | {"seconds": 0}


def test_the_record_of_a_study_holds_its_seed(path, tmp_path):
    model = stochc.load(path)
    stochc.write(tmp_path / "out", model, model.sample(5, seed=4))
    assert json.loads((tmp_path / "out/run.json").read_text())["seed"] == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.sample(1), "`paths` cannot be 1"),
        (lambda model: model.sample(folds=2, test_from="2024-01-01"), "not both"),
        (lambda model: model.sample(5).table("path"), "did you mean `paths`"),
        (lambda model: model.compile("a", "gams"), "there is no target `gams`"),
        (lambda model: model.compile("a", "mps", "trees"), "did you mean `tree`"),
        (lambda model: model.calibrate(stages=[]), "no stage to fit on"),
        (lambda model: model.calibrate(tolerance=0), "`tolerance` cannot be 0"),
        (lambda model: next(model.calibrate()), "no parameter `proxies`"),
        (lambda model: model.run(simulations=-1), "`simulations` cannot be -1"),
        (lambda model: stochc.write("out", model, model.solve()), "a Policy cannot be written"),
        (lambda model: stochc.Analysis(model.path), "is not a model"),
        (lambda model: stochc.new_model("solar"), "there is no template `solar`"),
    ],
)
def test_wrong_arguments_are_explained(path, call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(stochc.StochcError, match=message):
        call(stochc.load(path))
    assert not list(tmp_path.iterdir())


def test_a_run_takes_a_plain_folder(path, tmp_path):
    stochc.load(path).run(out=tmp_path / "out")
    assert (tmp_path / "out/report.html").is_file()
