"""Write a model to start from, with synthetic data on which it runs at once."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

import stochc

# What each template is, and the command that is worth trying on it after `run`.
_TEMPLATES = {
    "battery": ("a battery that trades on a spot market", "backtest"),
    "trader": ("a battery on day-ahead, imbalance and reserve markets", "backtest"),
    "site": ("a battery that is sized under a monthly peak charge", "backtest"),
    "hydro": ("a reservoir and thermal plants through a year", "sample"),
    "cascade": ("two reservoirs in a row that sell at an uncertain price for two years", "sample"),
    "wind": ("a wind farm's day-ahead offer", "backtest"),
    "dispatch": ("a day's dispatch on a rolling wind forecast", "tune"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = "; ".join(f"{name}: {what}" for name, (what, _) in _TEMPLATES.items())
    parser.add_argument("template", choices=list(_TEMPLATES), help=kinds)
    parser.add_argument("folder", nargs="?", default=".", metavar="DIR", help="where to write (default: here)")


def execute(options: argparse.Namespace) -> None:
    files = stochc.new_model(options.template, options.folder)
    for file in files:
        print(f"wrote {file}")
    model, results = (
        shlex.quote(str(path)) for path in (files[0], Path(options.folder) / f"{options.template}-results")
    )
    print(f"next:\n  stochc run {model} --out {results}\n  stochc {_TEMPLATES[options.template][1]} {model}")
