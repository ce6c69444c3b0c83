"""Reports, in a real browser."""

from pathlib import Path

import numpy as np
import pytest
from support import SIZES, hamlet, read_rows

from wdn_gym.study.plan import read_study, shipped

TAG = "<img/src=x/onerror=alert(1)>"


def hover(page, chart, trace, point):
    """Move the mouse onto a point, and return the label that appears."""
    chart.scroll_into_view_if_needed()
    box = chart.locator(".scatterlayer .trace").nth(trace).locator(".point").nth(point).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return chart.locator(".hovertext").text_content()


def test_a_design_report_keeps_text_as_text_and_its_map_zooms(cli, write, browse):
    title = "</script><script>alert(2)</script>"
    write("net.inp", hamlet(("Hamlet", title), ("J1", TAG), ("M2", "=1+1")))
    cli("solve", "net.inp", "--catalog", write("s.csv", SIZES), "--min-pressure", 30, "--budget", 300, "--out", "o")
    assert [row["pipe"] for row in read_rows("o/schedule.csv")] == ["M1", "'=1+1", "M3", "M4", "Total"]
    page = browse(Path("o/report.html"))
    assert (page.locator("h1").inner_text(), page.locator("img").count()) == (f"Design for {title}", 0)
    assert TAG in page.locator("#s4").inner_text()
    assert "\t107,100\n" in page.locator("#s2").inner_text()  # The least of the 625 designs that is feasible.
    chart = page.locator(".chart").first
    assert f"junction {TAG}" in hover(page, chart, -2, 0)
    span = chart.evaluate(width := "c => c.layout.xaxis.range[1] - c.layout.xaxis.range[0]")
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"({width})(document.querySelector('.chart')) < {span}")


def test_a_report_offers_no_way_out_and_the_browser_would_allow_none(cli, files, browse):
    cli("solve", *files, "--budget", 50, "--out", "o")
    page = browse(Path("o/report.html"))
    buttons = page.locator(".chart").first.locator(".modebar-btn")
    titles = [button.get_attribute("data-title") for button in buttons.all()]
    assert titles[1:] == ["Zoom", "Pan", "Zoom in", "Zoom out", "Reset axes"]
    with page.expect_download():
        buttons.first.dispatch_event("click")
    for button in buttons.all()[1:]:
        button.dispatch_event("click")
    assert page.locator("[href^=http], [src^=http], form").count() == 0
    assert len(page.context.pages) == 1
    blocked = """new Promise(done => {
        document.addEventListener("securitypolicyviolation", event => done(event.effectiveDirective));
        fetch("data:,probe").then(() => done("allowed"), () => {});
    })"""
    assert page.evaluate(blocked) == "connect-src"


def test_a_comparison_shows_the_figures_of_its_rows(cli, browse):
    cli("compare", "--problems", "HAN,NYT", "--methods", "sshh,pretrained", "--runs", 8, "--budget", 400, "--out", "o")
    costs = [
        float(row["cost"]) for row in read_rows("o/results.csv") if (row["problem"], row["method"]) == ("NYT", "sshh")
    ]
    page = browse(Path("o/report.html"))
    cells = page.locator("#s3 table").first.locator("tr").nth(1).locator("td").all_inner_texts()
    expected = np.mean(costs), np.std(costs, ddof=1), min(costs), np.median(costs), max(costs)
    assert cells[:7] == ["sshh", "8", *(f"{value:,.0f}" for value in expected)]
    assert "worse" in page.locator("#s3 table").nth(1).locator("tr").nth(1).inner_text()
    assert page.locator("#s3 .chart").count() == 6


def test_a_front_can_be_hovered_over(cli, browse):
    cli("pareto", "TLN", "--method", "mchh", "--budget", 2000, "--out", "o")
    page = browse(Path("o/report.html"))
    last = read_rows("o/front.csv")[-1]
    assert f"cost {float(last['cost']):,.0f}" in hover(page, page.locator(".chart").first, -1, -1)
    assert "Transition weights" in page.inner_text("body")


@pytest.mark.parametrize("name", [name for name in shipped() if not name.endswith("-track")])
def test_each_paper_reproduces_quickly_beside_its_figures(cli, browse, name):
    study = read_study(shipped()[name], quick=True)
    cli("reproduce", name, "--quick", "--out", "o")
    assert len(read_rows("o/results.csv")) == len(study.problems) * len(study.specs) * study.runs * (
        1 + study.time_trials
    )
    assert read_study(Path("o", f"{name}.toml"), quick=True) == study
    assert "Published" in browse(Path("o/report.html")).inner_text("body")


@pytest.mark.parametrize("options", [[], ["--quick"]])
def test_the_copy_of_a_study_names_the_same_problem_files(cli, write, options):
    problem = 'version = 2\nnetwork = "net.inp"\nlimits.min_pressure = {}\ncatalogs.own.file = "s.csv"\n[[decisions]]'
    for folder, pressure in (("work", 30), (".", 5)):  # The second has the same names, in the working folder.
        write(f"{folder}/net.inp", hamlet())
        write(f"{folder}/s.csv", SIZES)
        write(f"{folder}/town.toml", problem.format(pressure))
    lines = 'problems = ["town.toml", "TLN"]', 'methods = ["random"]', "runs = 2", "budget = 200"
    write("work/s.toml", "\n".join(["version = 1", *lines, "[quick]", 'problems = ["town.toml"]']))
    cli("reproduce", "work/s.toml", "--out", "runs/first", *options)
    cli("reproduce", "runs/first/s.toml", "--out", "runs/second", *options)
    first, second = ([row["cost"] for row in read_rows(f"runs/{name}/results.csv")] for name in ("first", "second"))
    assert first == second
    assert len(first) == (2 if options else 4)
