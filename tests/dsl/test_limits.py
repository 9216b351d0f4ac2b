"""Short models that would take for ever, or all the memory, are refused."""

import os

import pytest

import stochc


def doubling(first, step, count=60):
    return first + "\n" + "".join(f"let a{i + 1} = {step.replace('A', f'a{i}')}\n" for i in range(count))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (doubling('let a0 = "x"', "A + A"), "this text has over"),
        (doubling("let a0 = [1]", "[A, A]"), "this holds over"),
        (doubling("let a0 = [1]", "[A, A] as MW"), "this holds over"),
        (doubling("horizon { stages = 2 }; let a0 = [1]", "if t == 1 then A else A"), "this holds over"),
        (doubling("let a0 = 1", "{x = A, y = A}"), "this holds over"),
        (doubling("let a0 = mean", "A + A"), "risk measures"),
        (doubling("var a0", "A * A"), "this formula grows"),
        (doubling("process a0: Discrete { values = [1, 2] }", "A * A"), "this formula grows"),
        ("param a = " + "-" * 2000 + "1", "nested too deeply"),
        ("".join(f"param a{i} = a{i + 1}\n" for i in range(400)) + "param a400 = 1", "nested too deeply"),
        ("define asset A { asset left: A {}; asset right: A {} }\nasset a: A {}", "contains itself"),
        ("define asset A { asset inner[k in [1]]: A {} }\nasset a: A {}", "40 deep"),
        ("param a = 1e308", "write `inf`"),
        ("param a = (1 km)^1e9", "too large"),
        ("# " + "x" * 5_000_000, "over 5,000,000 bytes"),
        ("".join(f"param a{i} = b\n" for i in range(50)), "stopped after 20 errors"),
    ],
    ids=range(16),
)
def test_refused(load, text, words):
    with pytest.raises(stochc.ModelError, match=words):
        load(text + "\nminimize cost")


def test_a_large_parameter_does_not_count_against_the_loop_that_first_reads_it(load):
    text = "param total = sum(size for i in 1..1000)\nparam size = len(1..120000)\nminimize cost"
    assert load(text)._loaded.source.params["total"].amount == 120_000_000


def test_files_that_use_each_other_too_deeply(load, write):
    for i in range(45):
        write(f'use "{i + 1}.stoch"', f"{i}.stoch")
    with pytest.raises(stochc.ModelError, match="over 40 deep"):
        load('use "0.stoch"\nminimize cost')


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(load, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(stochc.ModelError, match="not an ordinary file"):
        load('use "pipe"\nminimize cost')


def test_json_lists_every_error(cli, write):
    errors = cli("check", write("param a = b\nparam c = a\nvar x >= d\nminimize cost"), "--json").json["errors"]
    assert [(error["line"], error["message"]) for error in errors] == [(1, "unknown name `b`"), (3, "unknown name `d`")]
