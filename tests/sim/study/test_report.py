from dataclasses import replace

import numpy as np

from app.sim.study.comparison import compare
from app.sim.study.report import render_report
from tests.reports.browser import opened
from tests.sim.builders import a_scenario

NAME = "</script><b>A & B</b> $name"


def test_the_report_draws_itself_offline_and_shows_names_as_text(tmp_path):
    scenario = a_scenario(stations_km=[0, 4], requests=[(0, 1), (600, 1)], name=NAME)
    scenario = replace(scenario, sites=replace(scenario.sites, name=np.array([NAME, "Other"])))

    with opened(render_report(compare([scenario], ["nearest", "greedy"], jobs=1)[0]), tmp_path) as page:
        page.locator("#map-greedy .trace").last.locator(".point").first.hover(force=True)

        assert NAME in page.locator("#map-greedy .hovertext").text_content()
        assert page.inner_text("h1") == NAME
        assert page.inner_text(".headline").startswith("Best is greedy: a swap costs 2.00 minutes")
        assert page.locator("#queues .scatterlayer .js-line").count() == 2
        assert page.locator("#minutes .barlayer .point").count() == 6
