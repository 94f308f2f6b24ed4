"""Problem files in, and results out."""

import contextlib
import io
import json
import re
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bufopt
from bufopt._files.document import document_of
from bufopt._files.write import problem_text
from experiments.common import PROBLEMS, library
from tests.helpers import random_network

NAMES = ["<script>alert(1)</script>", "=1+1", "[bold]$x^{$[/bold]"]


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_library_problem_survives_being_written(path, suffix, tmp_path):
    problem, copy = bufopt.load(path), tmp_path / f"copy{suffix}"
    copy.write_text(problem_text(problem, suffix == ".json"))
    again = bufopt.load(copy)
    assert (again.network.stations, again.goal) == (problem.network.stations, problem.goal)
    assert again.network.population == problem.network.population


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.toml", '[[station]]\r\nname = "Prüfen"\r\ntime = 2'),
        ("p.json", '{"station": [{"name": "Prüfen", "time": 2}]}'),
    ],
)
def test_toml_and_json_in_any_encoding(tmp_path, encoding, name, text):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert bufopt.load(tmp_path / name).network.stations[0].name == "Prüfen"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.toml", "[[station]\n", "not valid TOML.*line 1"),
        ("p.json", '{"station": [}', "line 1, column 14"),
        ("p.json", '{"station": [{"time": 1, "time": 2}]}', "given twice"),
        ("p.json", '{"station": [{"time": NaN}]}', "finite"),
        ("p.json", "[" * 100_000, "nested"),
        ("p.toml", "a = " + "[" * 100 + "]" * 100, "nested"),
        ("p.toml", "a." * 50_000 + "a = 1", "nested"),
        ("p.toml", "#" * (10 * 2**20 + 1), "10 MB"),
        ("p.toml", " ", "empty"),
        ("p.xlsx", "name,time", "not a sound xlsx"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(bufopt.InputError, match=f"{name}.*{words}"):
        bufopt.load(tmp_path / name)


def samples():
    problem = library("rework")
    frame = pd.DataFrame(document_of(problem)["station"])
    frame["next"] = ["; ".join(f"{k} {v}" for k, v in shares.items()) for shares in frame["next"]]
    book = io.BytesIO()
    frame.to_excel(book, index=False)
    texts = {
        ".toml": problem_text(problem),
        ".json": problem_text(problem, True),
        ".csv": frame.to_csv(index=False),
    }
    return {suffix: text.encode() for suffix, text in texts.items()} | {".xlsx": book.getvalue()}


@pytest.mark.parametrize("suffix", [".toml", ".json", ".csv", ".xlsx"])
def test_damaged_files_raise_only_bufopts_own_error(tmp_path, suffix):
    rng, sound, path = np.random.default_rng(0), samples()[suffix], tmp_path / f"p{suffix}"
    pieces = [
        b"",
        b'"',
        b",",
        b";",
        b"\n",
        b"-",
        b"1e999",
        b"nan",
        b"\0",
        b"\xff",
        b"[",
        b"{",
        b"%",
        b"0",
        b"9" * 400,
        b"/h",
        b":",
    ]
    path.write_bytes(sound)
    assert len(bufopt.load(path).network.stations) == 6
    for _ in range(60 if suffix == ".xlsx" else 500):
        data = bytearray(sound)
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            data[at : at + rng.integers(4)] = pieces[rng.integers(len(pieces))]
        path.write_bytes(data)
        with contextlib.suppress(bufopt.InputError):
            bufopt.load(path)


def test_odd_values_raise_only_bufopts_own_error():
    rng, refused = np.random.default_rng(1), 0
    odd = [
        None,
        True,
        -1,
        0,
        1e308,
        10**400,
        "",
        "inf",
        "x",
        [],
        [[]],
        [None],
        {},
        {1: 2},
        {"1": "x"},
        b"1",
        1j,
        np.ones(2),
    ]
    keys = [
        "name",
        "rate",
        "time",
        "scv",
        "std",
        "samples",
        "servers",
        "buffer",
        "capacity",
        "buffer_after",
        "next",
        "split",
        "mtbf",
        "arrival_rate",
    ]
    for seed in range(600):
        document = random_network(seed % 20)
        place = [document["station"][0], document["station"][-1], document][seed % 3]
        known = (
            ["name", "station", "population", "optimize", "time_unit", "format"]
            if place is document
            else keys
        )
        place[known[rng.integers(len(known))]] = odd[rng.integers(len(odd))]
        for source in (
            document,
            *([pd.DataFrame(document["station"], dtype=object)] if place is not document else []),
        ):
            try:
                bufopt.load(source)
            except bufopt.InputError:
                refused += 1
    assert refused > 500


@pytest.fixture(scope="module")
def result():
    line = bufopt.line(name=NAMES, time=[1, 0.9, 1.1], buffer=[0, 3, 0])
    return bufopt.optimize(line, total_time=3, total_buffer=3)


@pytest.mark.parametrize("name", ["best.toml", "best.json"])
def test_a_saved_design_evaluates_to_the_same_figures(result, tmp_path, name):
    result.save(tmp_path / name)
    assert bufopt.evaluate(tmp_path / name).stations == result.best.verified.stations


def test_no_name_becomes_a_formula(result, tmp_path):
    result.output(tmp_path / "out.csv")
    result.output(tmp_path / "out.xlsx")
    assert pd.read_csv(tmp_path / "out.csv")["name"][1] == "'=1+1"
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert pd.read_excel(tmp_path / "out.xlsx")["buffer"].tolist() == result.best.buffers


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_names_stay_text(result, tmp_path):
    result.report(tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_text())
    assert page.tags.count("svg") == len(result.charts()) >= 4
    assert all(link.startswith("#") for link in page.links)
    assert (
        page.text.index("Recommended")
        < page.text.index("Against today's")
        < page.text.index("Shortlist")
    )
    assert re.search(
        rf"bufopt {bufopt.__version__}.*--seed 0.*total_time = 3", page.text, re.DOTALL
    )
    for shown in (page, Page(result._repr_html_())):
        assert "script" not in shown.tags
        assert all(name in shown.text for name in NAMES)
    assert all(name in str(result) for name in NAMES)


@pytest.mark.parametrize(
    "make",
    [
        lambda: bufopt.evaluate(library("geneva-hospital"), parts=2000),
        lambda: bufopt.evaluate(library("conveyor-1"), "expansion"),
        lambda: bufopt.evaluate(bufopt.line(rate=[1, 2], buffer=1, population=2), "onvural-perros"),
        lambda: bufopt.optimize(library("sachs-3"), min_throughput=5),
        lambda: bufopt.optimize(library("pallet-loop")),
        lambda: bufopt.frontier(library("balanced-5"), total_buffer=3),
        lambda: bufopt.compare(library("bowl"), search="even,exhaustive", seeds=2, workers=1),
    ],
    ids=["hospital", "branches", "no shares", "infeasible", "loop", "frontier", "compare"],
)
def test_every_kind_of_result_has_every_form(make, tmp_path):
    result = make()
    result.report(tmp_path / "r.html")
    result.output(tmp_path / "r.xlsx")
    assert str(result).splitlines()[2] in Page((tmp_path / "r.html").read_text()).text
    assert len(pd.read_excel(tmp_path / "r.xlsx")) == len(result.to_frame())
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["format"] == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"report": "none/r.html"}, "no folder"),
        ({"output": "r.pdf"}, "must end in"),
        ({"save": "p.toml"}, "overwrite an input"),
    ],
)
def test_output_paths_are_checked_before_the_work(tmp_path, monkeypatch, keys, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text("station = [{time = 1}, {time = 1}]")
    with pytest.raises(bufopt.InputError, match=words):
        bufopt.optimize("p.toml", search=lambda *_: pytest.fail("the search started"), **keys)


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "best.toml").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(bufopt.InputError, match="No space"):
        result.save(tmp_path / "best.toml")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("best.toml", "old")]
