"""Reports as Chromium lays them out. One page holds them all in frames, and its script measures each."""

import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import pytest

import levc
from tests.levc.reports.samples import HOSTILE, HOSTILE_MODEL, Report, hostile_data

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
KINDS, PHONE, DESK = ("solve", "infeasible", "sweep", "backtest"), 320, 1200
MEASURE = """<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    return [frame.name, {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      scrolling: all(".table, .listing").filter(x => x.scrollWidth > x.clientWidth + 1).length,
      active: all("script, iframe, object, embed, a, form, b:not(.notices b), [onerror]").length,
      addresses: all("[src], [srcset], [href]").map(x => (x.src || x.srcset || x.href).slice(0, 5)),
      charts: all("img").map(x => x.naturalWidth),
      text: page.body.innerText,
    }];
  });
  document.body.textContent = JSON.stringify(Object.fromEntries(found));
}</script>"""


def browse(page, *options):
    root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = [CHROMIUM, *FLAGS.split(), *root, profile, *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    model = levc.loads(HOSTILE_MODEL, data=hostile_data())
    results = (
        levc.loads(HOSTILE_MODEL, data=hostile_data(), params={"cap": 0.2}).solve(),
        levc.loads(HOSTILE_MODEL, data=hostile_data(), params={"cap": 0.01}).solve(),
        model.sweep({"cap": [0.1, 0.2, 0.25]}),
        model.backtest(train=10, test=10),
    )
    return {kind: Report(x, tmp_path_factory.mktemp(kind)) for kind, x in zip(KINDS, results, strict=True)}


@pytest.fixture(scope="module")
def seen(reports, tmp_path_factory):
    frames = [
        f'<iframe name="{kind} {width}" width="{width}" srcdoc="{escape(report.html)}"></iframe>'
        for kind, report in reports.items()
        for width in (PHONE, DESK)
    ]
    page = tmp_path_factory.mktemp("frames") / "frames.html"
    page.write_text(f'<meta charset="utf-8">{MEASURE}<body>{"".join(frames)}', encoding="utf-8")
    return json.loads(unescape(re.search(r"<body>(.*)</body>", browse(page, "--dump-dom"), re.S)[1]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_fits_the_screen_and_holds_nothing_active(seen, kind):
    for width in (PHONE, DESK):
        page = seen[f"{kind} {width}"]
        assert (page["overflow"], page["active"]) == (0, 0)
        assert set(page["addresses"]) == {"data:"}
        assert "</td></style><script>alert(1)</script>" in page["text"]
    assert seen[f"{kind} {DESK}"]["scrolling"] == 0


@pytest.mark.parametrize("kind", ["solve", "sweep", "backtest"])
def test_charts_load_and_a_phone_gets_narrow_ones(seen, kind):
    narrow, wide = (seen[f"{kind} {width}"]["charts"] for width in (PHONE, DESK))
    assert 0 < min(narrow) <= max(narrow) < min(wide) / 2


def test_hostile_names_are_shown_as_they_are(seen):
    assert all(name in seen[f"solve {DESK}"]["text"] for name in HOSTILE)


def test_a_report_prints_on_a_few_pages(reports):
    page = reports["solve"].path
    browse(page, f"--print-to-pdf={page.with_suffix('.pdf')}")
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.with_suffix(".pdf").read_bytes())) <= 3
