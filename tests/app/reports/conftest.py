import pytest
from report_pages import STORE, STORE_PRICES, Report


@pytest.fixture
def store(write):
    write(STORE_PRICES.to_csv(), "prices.csv")
    return write(STORE)


@pytest.fixture
def report(cli, tmp_path):
    """Run a command, and return its summary and its report, which must stand alone and keep texts as texts."""

    def run(*arguments):
        done = cli(*arguments, "--out", tmp_path / "out", "--json")
        assert done.status == 0, done.err
        page = Report((tmp_path / "out/report.html").read_text(encoding="utf-8"))
        assert all(link.startswith(("#", "data:")) for link in page.links) and "img" not in page.texts
        assert len(page.texts["script"]) == 3  # the data, Plotly, and the script that draws
        assert len(page.titles) == len(page.data["charts"])
        return done.json, page

    return run
