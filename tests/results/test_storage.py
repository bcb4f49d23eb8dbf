import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayescredit as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescredit.FitWarning")


@pytest.fixture(scope="module")
def saved(gaussian_fit, tmp_path_factory):
    return gaussian_fit.save(tmp_path_factory.mktemp("fits") / "new folder" / "fit.nc")


def test_a_loaded_fit_gives_the_same_results(fit, tmp_path):
    loaded = bc.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.model.specification() == fit.model.specification()
    for name, group in fit.idata.children.items():
        xr.testing.assert_equal(loaded.idata[name].dataset, group.dataset)
    for result in (lambda f: f.risk_premium(5), lambda f: f.forecast(2), lambda f: f.states()):
        xr.testing.assert_equal(result(loaded), result(fit))
    assert str(loaded.diagnose()) == str(fit.diagnose())
    assert bc.load(loaded.save(tmp_path / "fit.nc")).loo().elpd == fit.loo().elpd


def test_options_priors_and_names_survive_and_refit_alike(spreads, tmp_path):
    priors = {
        "level": 0.01,
        "base_reversion_q": "base_reversion",
        "error_sd": bc.Prior("Gamma", mu=1e-3, sigma=5e-4),
    }
    named = spreads.assign_coords(entity="Société <Générale>").assign_attrs(
        note=None, flags={"a": 1}
    )
    model = bc.RegimeSpreads(named, 1, 1, errors="by_maturity", priors=priors)
    fit = model.fit(draws=30, seed=2, progress=False)
    loaded = bc.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.model.priors == model.priors
    assert loaded.model.data["entity"].item() == "Société <Générale>"
    assert loaded.model.fit(draws=30, seed=2, progress=False).summary().equals(fit.summary())
    assert loaded.lfo(min_dates=117, progress=False).n_data_points == 2
    assert "error_sd[5]" in loaded.report(tmp_path / "page.html").read_text("utf-8")


def test_a_file_of_format_1_opens_whole():
    """A short fit of simulated data. Never write it again: it stands for files that users keep."""
    fit = bc.load(Path(__file__).with_name("format-1.nc"))
    draw = fit.idata["posterior"].to_dataset().isel(chain=1, draw=3)
    stored = fit.idata["one_step_log_likelihood"]["spreads"].isel(chain=1, draw=3)
    terms = fit.model.log_likelihood(draw).sel(date=stored["date"])
    np.testing.assert_allclose(terms, stored, atol=1e-7)
    assert np.isfinite(fit.risk_premium(5)).all()
    assert "worth only" in str(fit.diagnose())


def test_the_file_is_plain_netcdf(saved):
    with xr.open_datatree(saved) as tree:
        assert tree.attrs["bayescredit_format"] == 1
        assert {"posterior", "observed_data", "log_likelihood"} <= set(tree.children)
        assert all(v.dtype != object for node in tree.subtree for v in node.variables.values())


def truncate(path):
    path.write_bytes(path.read_bytes()[:50_000])


def flip_a_draw(path):
    with h5py.File(path, "r+") as file:
        file["posterior/level"][0, 0] += 1e-9


def set_attribute(name, value):
    def edit(path):
        with h5py.File(path, "r+") as file:
            file.attrs[name] = value

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (truncate, "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_text("date,5Y"), "not a netCDF"),
        (flip_a_draw, "checksum"),
        (set_attribute("specification", "{}"), "checksum"),
        (set_attribute("bayescredit_format", 2), "newer bayescredit.*Upgrade"),
        (lambda path: xr.Dataset({"a": ("x", np.ones(2))}).to_netcdf(path), "did not write it"),
        (lambda path: path.unlink(), "no file"),
    ],
)
def test_bad_files(saved, tmp_path, damage, message):
    damage(path := shutil.copyfile(saved, tmp_path / "copy.nc"))
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        bc.load(path)


def test_a_failed_save_leaves_the_old_file(gaussian_fit, saved, monkeypatch):
    def fail(self, path, **_):
        path.write_bytes(b"half")
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="No space"):
        gaussian_fit.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
