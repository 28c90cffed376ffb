"""summary.md as a Markdown renderer reads it, and summary.csv as a CSV reader does."""

import csv
import html
import re

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, written
from hypothesis import given
from hypothesis import strategies as st
from made_up import MARKUP, NAN, blank, dataset, rest, rhythm
from markdown_it import MarkdownIt

from polyrhythm import load_circuit, run, statuses
from polyrhythm.report import markdown, tidy
from polyrhythm.report.findings import percent
from polyrhythm.report.headline import headline
from polyrhythm.report.matching import beside
from polyrhythm.study.summary import write_summary

SAVED = ROOT / "tests/release/saved"
RENDERER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


class Written:
    def __init__(self, folder, circuit="hindmarsh_rose", left_out="", **data):
        for name, own in data.items():
            own.to_netcdf(folder / f"{name}.nc")
        files = {name: [str(folder / f"{name}.nc"), f"{name}.png"] for name in data}
        circuit = load_circuit(circuit) if isinstance(circuit, str) else circuit
        write_summary(circuit, files, left_out, folder / "summary.md", folder / "summary.csv")
        self.text, self.headline = (folder / "summary.md").read_text("utf-8"), headline(folder / "summary.md")
        self.html = RENDERER.render(self.text)
        with (folder / "summary.csv").open(encoding="utf-8", newline="") as file:
            self.rows = list(csv.DictReader(file))

    def table(self, column):
        """The first that has this column, as a dictionary per row."""
        for table in re.findall("<table>.*?</table>", self.html, re.DOTALL):
            rows = [re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in table.split("</tr>")[:-1]]
            if column in rows[0]:
                return [dict(zip(rows[0], map(html.unescape, row), strict=True)) for row in rows[1:]]

    def section(self, title):
        return self.text.partition(f"## {title}\n\n")[2].partition("\n\n## ")[0]


def test_a_point_lists_every_attractor_and_counts_mirror_images_once(tmp_path):
    images = [
        rhythm(fraction=0.1, lag=lag, spikes=spikes, period=120.004, full_period=120.004)
        for lag, spikes in ((0.47, (3, 4)), (0.53, (4, 3)))
    ]
    found = Written(tmp_path, basins=dataset([[rhythm(fraction=0.8), *images, rest(-1, -1)]]))
    assert found.headline == [
        "Found 2 rhythms that coexist; and a stable rest:",
        "antiphase, 2 + 2 spikes: period 100.000; lags 0.000, 0.500; 80 % of the starts.",
        "near antiphase, 3 + 4 spikes (2 mirror images): period 120.004; lags 0.000, 0.470;"
        " 20 % of the starts.",
    ]
    assert [list(row.values()) for row in found.table("lags")][2:] == [
        ["locked at lag 0.53", "locked", "10 %", "120.004", "4, 3", "0.000, 0.530", "0.200, 0.200"],
        ["rest (at -1, -1)", "silent", "0 %", "–", "0, 0", "–", "–"],
    ]
    assert found.section("What is unresolved") == "Nothing." and 'src="basins.png"' in found.html


def test_a_line_says_where_rhythms_change_and_what_is_open(tmp_path):
    two, three = rhythm(), rhythm(spikes=(3, 3), period=150.0, full_period=150.0)
    half = {"fraction": 0.5}
    points = [
        [blank("unresolved")],
        [three | half, blank("unresolved", 0.5)],
        [two | half, three | half],
        [two],
        [two],
    ]
    status = [statuses.BLOWS_UP, statuses.OUT_OF_CYCLES, *["ok"] * 3]
    basins = dataset(points, status, g=[0.5, 0.4, 0.3, 0.2, 0.1]).assign_attrs(
        warnings="a.ode: a slip", notes="no t"
    )
    found = Written(tmp_path, basins=basins, left_out="Left out: floquet.")
    assert [list(row.values()) for row in found.table("where")] == [
        ["g = 0.1 to 0.2", "antiphase, 2 + 2 spikes"],
        ["g = 0.3", "antiphase, 2 + 2 spikes; antiphase, 3 + 3 spikes"],
        ["g = 0.4", "unresolved; antiphase, 3 + 3 spikes"],
        ["g = 0.5", "unresolved"],
    ]
    assert "antiphase, 3 + 3 spikes: at g = 0.3 to 0.4; period 150.000." in found.headline
    assert found.headline[-1].startswith("Not everything is resolved")
    for words in (
        "50 % of the starts did not settle, at g = 0.4.",
        "raise basins.cycles",
        "Left out: floquet",
    ):
        assert words in found.section("What is unresolved")
    assert "at g = 0.5: blows up. Check" in found.section("What is unresolved")
    assert found.section("Warnings and notes") == "- Warning: a.ode: a slip\n- Note: no t"


def test_a_plane_of_thousands_of_points_stays_short_and_its_csv_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(tidy, "POINTS_AT_A_TIME", 700)
    counts = np.random.default_rng(1).integers(1, 90, 2000)
    points = [[rhythm(spikes=(n, n), period=10.0 + k)] + [rest(0, 0)] * (n % 2) for k, n in enumerate(counts)]
    found = Written(tmp_path, basins=dataset(points, I=np.arange(40), g=np.arange(50)))
    assert len(found.text.splitlines()) < 130 and len(found.headline) < 8
    assert found.headline[0].startswith(f"Found {len(set(counts))} rhythms over 2,000 points of I × g")
    rows = [row for row in found.rows if row["name"] == "locked"]
    assert len(found.rows) - len(rows) == (counts % 2).sum()
    assert [int(row["spikes_2"]) for row in rows] == counts.tolist()
    assert all(float(row["period"]) == 10 + 50 * int(row["I"]) + int(row["g"]) for row in rows)


def test_names_from_a_users_file_stay_text(tmp_path):
    basins = dataset([[rhythm(label=MARKUP)]] * 2).assign(cell_name=("cell", [MARKUP, "b"]))
    found = Written(tmp_path, basins=basins.assign_attrs(circuit=MARKUP, warnings=MARKUP))
    assert found.table("lags")[0]["rhythm"] == MARKUP and found.headline[1].startswith(MARKUP)
    assert not re.search("<(em|code|del)>|<img src=x|href=.e", found.html) and "<img" not in found.text
    assert found.rows[0]["label"] == f"'{MARKUP}" and found.rows[0]["low_b"] == "-2"


@given(st.text("\\`*_[]()<>&;|~$#!-+=.1a \n\x1b", min_size=1, max_size=8).filter(markdown.one_line))
def test_any_text_survives_markdown(text):
    shown = markdown.one_line(text)
    assert html.unescape(RENDERER.render(markdown.paragraph("a", text))) == f"<p>a\n{shown}</p>\n"
    assert html.unescape(RENDERER.render(markdown.bullets([text]))) == f"<ul>\n<li>{shown}</li>\n</ul>\n"
    assert markdown.plain(markdown.escaped(text)) == shown


def test_no_rhythm_is_said_with_the_next_step(tmp_path):
    found = Written(tmp_path, basins=dataset([[rest(0.0, 0.0) | {"fraction": 1.0}]], statuses.AT_REST))
    assert found.headline[0] == "No rhythm was found: the circuit comes to rest."
    assert "sweep a parameter" in found.headline[1] and found.headline[1].endswith("has I, g, r.")
    found = Written(tmp_path, basins=dataset([[blank("unresolved")]], statuses.BLOWS_UP))
    assert (
        found.headline[0] == 'No rhythm was found. The status is "blows up".' and "Check" in found.headline[1]
    )


def test_one_cell_has_its_period_and_the_next_step(tmp_path):
    clock = "par w=2\nx'=x*(1-x^2-y^2)-w*y\ny'=y*(1-x^2-y^2)+w*x\ninit x=1\n"
    circuit = load_circuit(written(tmp_path, clock, "clock.ode"), ["x"])
    found = Written(tmp_path, circuit, cell=run("cell", circuit, phases=32))
    assert found.headline[0] == "The cell fires single spikes, with period 3.14159."
    assert "one cell" in found.headline[1] and float(found.rows[0]["period"]) == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("basins", "wave: at"),
        ("cell", "Alone, cell 1 fires"),
        ("reduction", "At weak coupling, stable somewhere: wave"),
        ("floquet", "stable somewhere: wave, pacemaker"),
        ("bifurcations", "pitchfork of pacemaker"),
        ("diffusion", "the phase diffusion"),
        ("return_map", "saddle"),
        ("traces", "Ran traces"),
    ],
)
def test_each_analysis_alone_has_a_summary_also_from_a_released_file(tmp_path, name, words):
    found = Written(tmp_path, "fitzhugh_nagumo", **{name: xr.load_dataset(SAVED / f"{name}.nc")})
    assert words in " ".join(found.headline) and found.rows and "<table>" in found.html
    assert not re.search(r"\bnan\b", found.text)


def test_robustness_is_matched_to_the_attractors_of_basins_whatever_its_slots():
    two, three, other = rhythm(), rhythm(spikes=(3, 3), label="three"), rhythm(lag=0.3)
    basins = dataset([[two, three, other, rest(-1, 1), rest(1, -1)]])
    firm = dataset([[rest(1, -1), three, rhythm(lag=0.501)]])
    dims = firm["name"].dims
    moved = beside(firm.assign(pulse=(dims, [[1.0, 2, 3]]), pulse_target=(dims, [[-1, 0, 1]])), basins)
    assert np.array_equal(moved["pulse"], [[3, 2, NAN, NAN, 1]], equal_nan=True)
    assert moved["pulse_target"].values.tolist() == [["three", "silent", "", "", ""]]


def test_the_summary_and_the_csv_give_each_rhythms_pulse_and_lifetime(tmp_path):
    basins = dataset([[rhythm(fraction=0.6), rhythm("synchrony", 0.4, lag=0.0)]])
    firm, dims = basins.isel(attractor=[1, 0]).drop_vars("family"), basins["name"].dims
    values = {"pulse": (NAN, -0.25), "pulse_cell": (0, 2), "pulse_phase": (NAN, 0.4), "pulse_target": (-1, 0)}
    values |= {"pulse_status": (statuses.NO_PULSE, "ok"), "log10_lifetime": (NAN, 6.04)}
    firm = firm.assign({key: (dims, [own]) for key, own in values.items()}).assign_attrs(
        settings='{"robustness": {"sigma": 0.01, "cycles": null}}'
    )
    found = Written(tmp_path, robustness=firm, basins=basins)
    assert found.headline[-2:] == [
        "Robustness of antiphase, 2 + 2 spikes: smallest pulse -0.25 to cell 2 at phase 0.400, then"
        " synchrony, 2 + 2 spikes; log10 of the lifetime 6.04.",
        "Robustness of synchrony, 2 + 2 spikes: no pulse up to robustness.largest switches it.",
    ]
    columns = ("name", "robustness_pulse", "robustness_pulse_target")
    rows = [[row[key] for key in columns] for row in found.rows]
    assert rows == [["locked", "-0.25", "synchrony"], ["synchrony", "", ""]]


def test_one_start_in_the_largest_grid_is_not_rounded_away():
    shares = 1 / 400**2, 1 - 1 / 400**2, 1 - 1e-15
    assert list(map(percent, shares)) == ["0.00063 %", "99.9994 %", "100 %"]
