from html.parser import HTMLParser

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayescredit as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescredit.FitWarning")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_names_as_text(fit, gaussian_fit, tmp_path):
    name = "<script>alert(1)</script> $x^ {{ 7 * 7 }}"
    named = bc.Fit(fit.model.with_data(fit.model.data.assign_coords(entity=name)), fit.idata)
    page = Page(named.report(tmp_path / "report.html", compare={"<iframe>": gaussian_fit}))
    assert not page.tags & {"script", "iframe", "link"}
    assert len(page.links) == 10
    assert all(link.startswith("data:image/png") for link in page.links)
    median = 1e4 * float(fit.risk_premium(5).mean("date").median())
    for text in (
        name,
        "<iframe>",
        "simulated",
        fit.diagnose().verdict,
        f"{median:.3g}",
        "crisis_drift_q",
        "where base_reversion_scale is 0.5 + base_reversion",
    ):
        assert text in page.text


def test_a_report_never_replaces_a_saved_fit(gaussian_fit, tmp_path):
    with pytest.raises(ValueError, match=r"\.html"):
        gaussian_fit.report(tmp_path / "fit.nc")


def test_the_premium_plot_shows_the_band_in_basis_points(fit):
    figure, limits = fit.plot.risk_premium(5, prob=0.8), bc.band(fit.risk_premium(5), 0.8) * 1e4
    (ax,) = figure.axes
    assert_allclose(ax.lines[-1].get_ydata(), limits["median"])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [limits["lower"].min(), limits["upper"].max()])
    assert "80% equal-tailed" in figure.legends[0].get_texts()[0].get_text()


@pytest.mark.parametrize(
    "name",
    ["risk_premium", "curve", "states", "regime_probabilities", "forecast", "prior_predictive"],
)
def test_plots_of_the_smallest_model_draw_finite_data(gaussian_fit, name):
    figure = getattr(gaussian_fit.plot, name)()
    figure.canvas.draw()
    assert all(ax.has_data() and np.isfinite(ax.dataLim.bounds).all() for ax in figure.axes)
