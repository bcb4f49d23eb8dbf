import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayescredit as bc
from bayescredit.bonds.design import build_design
from bayescredit.bonds.effects import Effects, sample
from tests.bonds.simulated import PERIODS, TERMS, TRUTH, simulate, true_components


@pytest.fixture(scope="module")
def table():
    return simulate(0)


@pytest.fixture(scope="module")
def result(table):
    return bc.bonds.regress(table, **TERMS, seed=0)


def design(table, model_spread="model", winsorize=0.0, interactions=True):
    return build_design(
        table, "spread", model_spread, "lambda", [], "rating", PERIODS, interactions, winsorize
    )


class Dense:
    """A small ragged problem, and its posterior from the rows' full covariance matrix."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.series, self.date = np.nonzero(rng.random((8, 9)) < 0.7)
        self.issuer = self.series // 2
        self.x = np.c_[np.ones(len(self.date)), rng.normal(size=len(self.date))]
        self.y = rng.normal(size=len(self.x)) + rng.normal(size=4)[self.issuer] + self.x[:, 1]
        self.effects = Effects(self.y, self.x, self.issuer, self.date, self.series)

    def cov(self, theta):
        issuer, date, series = (k[:, None] == k for k in (self.issuer, self.date, self.series))
        errors = series * np.tanh(theta[2]) ** np.abs(self.date[:, None] - self.date)
        return errors + np.exp(2 * theta[0]) * issuer + np.exp(2 * theta[1]) * date

    def log_density(self, theta):
        cov = self.cov(theta)
        fit = sm.GLS(self.y, self.x, sigma=cov).fit()
        logdet = np.linalg.slogdet(cov)[1] - np.linalg.slogdet(fit.normalized_cov_params)[1]
        prior = stats.halfcauchy.logpdf(np.exp(theta[:2])).sum() + theta[:2].sum()
        return prior - 2 * np.log(np.cosh(theta[2])) - (logdet + fit.df_resid * np.log(fit.ssr)) / 2


@pytest.mark.parametrize("seed", range(3))
def test_the_marginal_density_is_that_of_a_dense_gaussian(seed):
    dense, points = Dense(seed), np.random.default_rng(seed).normal(size=(10, 3))
    gaps = [dense.effects.log_density(theta) - dense.log_density(theta) for theta in points]
    assert np.ptp(gaps) < 1e-9


def test_draws_given_the_scales_match_generalised_least_squares():
    dense, theta, rng = Dense(0), np.array([0.3, -0.5, 0.8]), np.random.default_rng(0)
    factor = dense.effects.factor(theta)
    draws = np.array([dense.effects.draw(factor, rng) for _ in range(20000)])
    fit = sm.GLS(dense.y, dense.x, sigma=dense.cov(theta)).fit()
    inflation = fit.df_resid / (fit.df_resid - 2)
    assert_allclose(draws[:, -3:-1].mean(axis=0), fit.params, atol=0.03)
    assert_allclose(draws[:, -3:-1].std(axis=0), fit.bse * inflation**0.5, rtol=0.02)
    assert_allclose((draws[:, -1] ** 2).mean(), fit.scale * inflation, rtol=0.01)
    weighted = np.linalg.solve(dense.cov(theta), fit.resid)
    sides = zip(np.exp(2 * theta[:2]), (dense.issuer, dense.date), strict=True)
    best = np.concatenate([ratio * np.bincount(side, weighted) for ratio, side in sides])
    assert_allclose(draws[:, :-3].mean(axis=0), best, atol=0.03)


def test_draws_of_the_scales_match_quadrature():
    effects = Dense(1).effects
    axes = np.linspace(-7, 4, 23), np.linspace(-9, 2, 23), np.linspace(-1.5, 2.5, 21)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    weights = np.exp([effects.log_density(theta) for theta in grid])
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, axis=0, weights=weights))
    draws = sample(effects, 4, 2000, np.random.default_rng(0)).reshape(8000, -1)
    theta = np.c_[np.log(draws[:, -3:-1]), np.arctanh(draws[:, -1])]
    assert_allclose((theta.mean(axis=0) - mean) / sd, 0, atol=0.08)
    assert_allclose(theta.std(axis=0), sd, rtol=0.1)


def test_the_simulated_truth_is_recovered(table, result):
    summary = result.summary()
    assert summary.index.tolist() == list(TRUTH) and not result.problems
    assert ((summary["mean"] - pd.Series(TRUTH)).abs() < 3.5 * summary["sd"]).all()
    assert summary["sd"]["model_spread"] < 0.03
    component = result.liquidity_component()
    assert component.dims == ("chain", "draw", "group", "period")
    assert_allclose(bc.band(component)["median"], true_components(table), atol=2e-4)
    assert "90% equal-tailed" in repr(result)


def test_the_liquidity_results_follow_their_definitions(table, result):
    beta = result.idata["posterior"]["coefficient"][1, 7].to_series()
    rows = table[(table["rating"] == "BB") & (table["date"] >= "2007-07")]
    scores = beta.filter(like="illiquidity").sum() * rows["lambda"]
    cell = {"chain": 1, "draw": 7, "group": "BB", "period": "crisis"}
    assert_allclose(result.liquidity_component().sel(cell), scores.median() - scores.quantile(0.05))
    fraction = result.liquidity_fraction().sel(cell)
    assert_allclose(fraction, ((scores - scores.quantile(0.05)) / rows["spread"]).median())
    assert fraction["rows"] == len(rows)
    y = result._rows["response"]
    assert_allclose(result.r_squared()[1, 7], 1 - (y - result._terms @ beta).var() / y.var())


def test_pricing_errors_without_any_effect_give_ordinary_least_squares():
    rows = simulate(1, issuer_sd=0, date_sd=0, autocorrelation=0, bonds=1).drop(columns="bond")
    rows["error"] = np.random.default_rng(0).normal(0.02 * rows["lambda"], 0.1)
    result = bc.bonds.regress(rows, "error", covariates=["lambda"], seed=0)
    ols = sm.OLS(rows["error"], sm.add_constant(rows["lambda"])).fit()
    found = result.summary().loc["lambda"]
    assert abs(found["mean"] - ols.params["lambda"]) < 0.3 * ols.bse["lambda"]
    assert_allclose(found["sd"], ols.bse["lambda"], rtol=0.15)
    assert not result.problems
    with pytest.raises(ValueError, match="has no illiquidity"):
        result.liquidity_component()


def test_units_and_the_order_of_rows_do_not_matter(table, result):
    in_bp = table.assign(spread=1e4 * table["spread"], model=1e4 * table["model"]).iloc[::-1]
    other = bc.bonds.regress(in_bp, **TERMS, seed=0)
    assert_allclose(other.liquidity_component(), 1e4 * result.liquidity_component(), rtol=1e-5)


def test_model_spreads_as_arrays_draws_or_weekly_series(table):
    expected, noise = design(table).terms, np.array([-0.001, 0.001])
    by_bond = {}
    for bond, rows in table.groupby("bond"):
        series = rows.set_index("date")["model"]
        weekly = pd.concat([series.shift(-20, "D") - 0.002, series.shift(-6, "D") + 0.002])
        by_bond[bond] = xr.DataArray(weekly) + xr.DataArray([noise], dims=("chain", "draw"))
    plain = table["model"].to_numpy()
    for given in (plain, table["model"], plain + noise[None, :, None], by_bond):
        assert_allclose(design(table, given).terms, expected, atol=1e-15)


def test_winsorizing_and_common_slopes(table):
    rows, terms = design(table, winsorize=0.005, interactions=False)
    assert list(terms) == [
        "intercept",
        "model_spread",
        "illiquidity",
        "group[BB]",
        "period[crisis]",
    ]
    for found, name in ((rows["response"], "spread"), (terms["model_spread"], "model")):
        assert_allclose([found.min(), found.max()], np.quantile(table[name], [0.005, 0.995]))
    limits = [terms["illiquidity"].min(), terms["illiquidity"].max()]
    assert_allclose(limits, np.quantile(table["lambda"], [0, 0.995]))


def test_doubtful_results_say_so(table):
    quick = TERMS | {"draws": 30, "seed": 0}
    wild = table["spread"].mask(table.index % 200 == 0, 0.3)
    with pytest.warns(bc.FitWarning, match="draws=120.*heavy tails"):
        bc.bonds.regress(table.assign(spread=wild), **quick)
    twins = pd.concat([table, table.assign(bond=table["bond"] + 1000)[::2]])
    twins = twins[twins["bond"] % 2 == 0]
    twins["spread"] += np.random.default_rng(0).normal(0, 2e-4, len(twins))
    with pytest.warns(bc.FitWarning, match="bonds move together"):
        bc.bonds.regress(twins, **quick)
    with pytest.warns(bc.DataWarning, match="left out: illiquidity in 3"):
        design(table.assign(**{"lambda": table["lambda"][3:]}))
    with pytest.warns(bc.DataWarning, match="same units"):
        design(table.assign(spread=1e4 * table["spread"]))


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({}, {"covariates": ["VIX"]}, "no column 'VIX'"),
        ({}, {"covariates": ["spread"]}, "is the response"),
        ({"intercept": 1}, {"covariates": ["intercept"]}, "term of the regression's own"),
        ({"vix": 20}, {}, "'vix' is a constant or a combination"),
        ({"vix": "high"}, {}, "vix must be a finite number"),
        ({"vix": np.nan}, {}, r"Every row lacks a value \(vix in"),
        ({"vix": lambda t: 2 * t["spread"]}, {}, "fit the response exactly"),
        ({"spread": lambda t: t["model"] + 1e-3 * t["issuer"]}, {}, "fit the response exactly"),
        ({"spread": 0.01}, {}, "same in every row"),
        ({"bond": lambda t: t["issuer"]}, {}, "add the column bond"),
        ({"issuer": lambda t: t.index % 5}, {}, "same in all of a bond's rows"),
        ({"issuer": 1}, {}, "at least three issuers"),
        ({"date": "2008-01-31"}, {}, "pandas.to_datetime"),
        ({}, {"model_spread": np.ones(5)}, "last axis has the table's"),
        ({}, {"model_spread": pd.Series([1.0])}, "table's index"),
        ({}, {"model_spread": {"nobody": None}}, "Spell them alike"),
        ({}, {"periods": {"a": (None, 2007), "b": (2007, None)}}, "overlap on 2007"),
        ({}, {"winsorize": 0.5}, "winsorize must be"),
        ({}, {"draws": 1}, "draws must be"),
    ],
)
def test_bad_input(table, columns, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bc.bonds.regress(table.assign(**columns), **TERMS | arguments)
