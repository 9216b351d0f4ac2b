import gzip

import pytest
from exchange_samples import CORE, FEATURES

import stochc
from stochc.backends.formats import text


def test_every_section_counts(cli, write):
    assert cli("run", write(FEATURES, "p.mps"), "--json").json["objective"] == pytest.approx(36)


def free(source):
    return "\n".join(" " * line.startswith(" ") + "\t".join(line.split()) for line in source.split("\n"))


@pytest.mark.parametrize(
    "raw",
    [
        free(FEATURES).encode(),
        "\n".join(line.strip() for line in FEATURES.split("\n")).encode(),
        FEATURES.replace("FLOOR", "FL OR").replace("    RHS  ", "    RHS 1").encode(),
        FEATURES.replace("    RHS ", "        ").replace("BND", "   ").encode(),
        FEATURES.replace("OBJSENSE\n   ", "OBJSENSE").replace("2.D0", "2.D0   $ a remark").encode(),
        FEATURES.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
        FEATURES.encode("utf-16"),
        FEATURES.replace("CAP", "CÁP").encode("latin-1"),
        gzip.compress(FEATURES.encode()),
    ],
    ids=["free", "unindented", "spaces", "no sets", "remarks", "windows", "utf-16", "latin-1", "gzip"],
)
def test_layouts_and_encodings(tmp_path, raw):
    (tmp_path / "P.MPS").write_bytes(raw)
    assert stochc.load(tmp_path / "P.MPS").solve().objective == pytest.approx(36)


@pytest.mark.parametrize(
    ("old", "new", "optimum", "warning"),
    [
        (" PL BND       D\n", "", 34, "taken as 0 or 1"),
        (" LO BND       E                -1e30", " UP BND E -1", 36, "no lower bound"),
        ("RANGES", "    OTHER CAP 100\nRANGES", 36, "only the first RHS set"),
        ("ENDATA\n", "", 36, "without ENDATA"),
        ("\nRHS\n", "\n RHS\n", 36, "`RHS` is indented"),
        ("\nROWS\n", "\n ROWS\n", 36, "`ROWS` is indented"),
    ],
)
def test_disputed_conventions_are_announced(cli, write, old, new, optimum, warning):
    result = cli("run", write(FEATURES.replace(old, new), "p.mps"), "--json")
    assert result.json["objective"] == pytest.approx(optimum) and warning in result.err


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("BOUNDS", "QUADOBJ\n    BUY BUY 1\nBOUNDS", 14, "`QUADOBJ` is not supported"),
        ("BOUNDS", "SOS\nBOUNDS", 14, "`SOS` is not supported"),
        ("BOUNDS", "CSECTION K 0 QUAD\nBOUNDS", 14, "`CSECTION` is not supported"),
        ("ENDATA", "ENDATA\nQSECTION COST", 17, "`QSECTION` after ENDATA"),
        (" UP ", " SC ", 15, "`SC` is not supported"),
        ("-1.5", "-1,5", 10, "not a number"),
        ("-1.5", " nan", 10, "not a number"),
        ("-1.5", "1e30", 10, "too large"),
        ("20.0", "-inf", 13, "infinite amount"),
        ("SELL      DEMAND", "SELL      DEMANT", 11, "no row `DEMANT`"),
        ("SELL      DEMAND", "SELL      STOCK ", 11, "second number"),
        ("BND       SELL", "BND       SOLD", 15, "no column `SOLD`"),
        (" L  STOCK", " L  BUDGET", 5, "declared twice"),
        ("\nENDATA\n", "", 15, "without ENDATA"),
        ("-1.0", "\0", 9, "control character"),
    ],
)
def test_a_fault_gets_its_line(cli, write, old, new, line, said):
    result = cli("run", write(CORE.replace(old, new), "p.mps"), "--json")
    assert (result.status, result.json["error"]["line"]) == (2, line) and said in result.err


def test_size_is_limited_before_and_after_unpacking(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2000)
    padded = (CORE + "*" * 5000).encode()
    for name, raw in (("p.mps", padded), ("p.mps.gz", gzip.compress(padded))):
        (tmp_path / name).write_bytes(raw)
        result = cli("check", tmp_path / name)
        assert result.status == 2 and "more than the limit" in result.err


def test_a_cut_gzip_file(cli, tmp_path):
    (tmp_path / "p.mps.gz").write_bytes(gzip.compress(CORE.encode())[:-20])
    result = cli("check", tmp_path / "p.mps.gz")
    assert result.status == 2 and "damaged gzip" in result.err


def test_infeasibility_is_told_in_the_files_names(cli, write):
    result = cli("run", write(CORE.replace("20.0", "-1.0"), "p.mps"))
    assert result.status == 3 and "BUDGET" in result.err


def test_what_needs_a_source_is_refused(cli, write, tmp_path):
    path = write(CORE, "p.mps")
    for arguments in (["run", path, "--set", "a=1"], ["backtest", path], ["sample", path]):
        assert cli(*arguments).status == 2
    with pytest.raises(stochc.StochcError, match="can be saved"):
        stochc.load(path).solve().save(tmp_path / "policy")


def test_integers_run_to_the_end_of_the_columns_without_intend(cli, write):
    source = "NAME t\nROWS\n N c\n G r\nCOLUMNS\n M 'MARKER' 'INTORG'\n x c 1 r 1\nRHS\n RHS r 0.5\nBOUNDS\n UP B x 4\n"
    result = cli("run", write(source + "ENDATA\n", "p.mps"), "--json")
    assert result.json["objective"] == 1 and "no INTEND" in result.err
    assert cli("run", write(source.replace("x 4", "x"), "p.mps")).status == 2  # a record cut short
