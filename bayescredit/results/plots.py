"""The plots of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayescredit.results import plot_checks
from bayescredit.results.plot_style import (
    BLUE,
    BP,
    GREEN,
    GREY,
    INK,
    ORANGE,
    draw_band,
    draw_quotes,
    legend,
    panels,
    years,
)

if TYPE_CHECKING:
    from bayescredit.results.fit import Fit


class Plots:
    """``fit.plot``. Bands are equal-tailed with probability ``prob``; each plot is a Figure."""

    def __init__(self, fit: "Fit") -> None:
        self._fit, self._data = fit, fit.model.data

    def _by_maturity(self, title: str, maturities: Any, columns: int = 2) -> tuple[Figure, list]:
        height = 3.4 if len(maturities) == 1 else 2.3
        figure, axes = panels(title, len(maturities), columns, height, sharey=True)
        for ax, maturity in zip(axes, maturities, strict=True):
            ax.set_title(years(maturity), loc="left", fontsize=10)
        return figure, list(zip(axes, maturities, strict=True))

    def risk_premium(
        self, maturity: Any = None, prob: float = 0.9, truth: xr.DataArray | None = None
    ) -> Figure:
        """The premium at one maturity or several, with the true one if the data are simulated."""
        draws = self._fit.risk_premium(maturity)
        draws = draws if "maturity" in draws.dims else draws.expand_dims("maturity")
        figure, axes = self._by_maturity("Risk premium, bp a year", draws["maturity"])
        for ax, at in axes:
            ax.axhline(0, color=GREY, lw=0.8)
            draw_band(ax, draws.sel(maturity=at), prob)
            if truth is not None:
                line = truth.sel(maturity=at) if "maturity" in truth.dims else truth
                ax.plot(line["date"], line * BP, color=ORANGE, lw=1, label="True premium")
        return legend(figure)

    def fitted(self, prob: float = 0.9) -> Figure:
        """The quotes and the model's spreads."""
        draws = self._fit.fitted()
        figure, axes = self._by_maturity("Quoted and fitted spreads, bp a year", draws["maturity"])
        for ax, at in axes:
            draw_band(ax, draws.sel(maturity=at), prob, "Fitted")
            draw_quotes(ax, self._data.sel(maturity=at))
        return legend(figure)

    def fit_errors(self) -> Figure:
        """The quotes less the mean fitted spread."""
        errors = self._fit._errors
        figure, axes = self._by_maturity(
            "Quoted less fitted spreads, bp a year", errors["maturity"]
        )
        for ax, at in axes:
            ax.axhline(0, color=GREY, lw=0.8)
            ax.plot(errors["date"], errors.sel(maturity=at) * BP, ".-", color=BLUE, lw=0.7, ms=1.5)
        return figure

    def curve(self, date: Any = None, prob: float = 0.9) -> Figure:
        """One date's spreads, split into expected loss and premium; by default the last date's."""
        dates = self._data.indexes["date"]
        when = dates[-1] if date is None else pd.Timestamp(date)
        if not dates[0] <= when <= dates[-1]:
            raise ValueError(
                f"date must be from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}; got {date!r}."
            )
        when = dates[dates.get_indexer([when], method="nearest")[0]]
        spread, premium = (f().sel(date=when) for f in (self._fit.fitted, self._fit.risk_premium))
        figure, (ax,) = panels(f"The spread curve on {when:%Y-%m-%d}, bp a year")
        draw_band(ax, spread, prob, "Spread")
        draw_band(ax, spread - premium, prob, "Expected loss", GREEN)
        ax.plot(
            spread["maturity"], self._data.sel(date=when) * BP, "o", color=INK, ms=4, label="Quotes"
        )
        ax.set_xlabel("Maturity, years")
        return legend(figure)

    def states(self, prob: float = 0.9) -> Figure:
        """The factors of the default intensity."""
        draws, names = self._fit.states(), self._fit.model.factors
        figure, axes = panels(
            "Factors of the intensity, bp a year", len(names), 1, 2.1, sharex=True
        )
        for ax, name in zip(axes, names, strict=True):
            ax.set_title(name.capitalize(), loc="left", fontsize=10)
            draw_band(ax, draws.sel(factor=name), prob)
        return legend(figure)

    def regime_probabilities(self) -> Figure:
        """The posterior probability of each regime, under the longest maturity's quotes."""
        mean = self._fit.regime_probabilities().mean(("chain", "draw"))
        quotes = self._data.dropna("maturity", how="all").isel(maturity=-1)
        figure, (top, ax) = panels("Regimes", 2, 1, 1.9, sharex=True)
        top.plot(quotes["date"], quotes * BP, ".-", color=INK, lw=0.8, ms=1.5)
        top.set_ylabel(f"{years(quotes['maturity'])} spread, bp")
        names = [name.capitalize() for name in self._fit.model.regimes]
        colors = ["#dbe7f1", *["#f0c36d", "#b3261e"][3 - len(names) :]]
        ax.stackplot(mean["date"], mean.T, labels=names, colors=colors, step="mid", lw=0)
        ax.set(ylim=(0, 1), ylabel="Probability")
        return legend(figure)

    def default_probability(self, horizon: float = 5, prob: float = 0.9, **options: Any) -> Figure:
        """Historical and risk-neutral default probabilities, in percent."""
        both = [self._fit.default_probability(float(horizon), m, **options) for m in "QP"]
        figure, (ax,) = panels(f"{years(horizon)} default probability, %")
        draw_band(ax, both[0], prob, "Risk-neutral", BLUE, 100)
        draw_band(ax, both[1], prob, "Historical", GREEN, 100)
        return legend(figure)

    def forecast(self, steps: int = 12, prob: float = 0.9) -> Figure:
        """Recent quotes and their forecast."""
        draws, recent = (
            self._fit.forecast(steps),
            self._data.isel(date=slice(-max(3 * steps, 24), None)),
        )
        figure, axes = self._by_maturity("Forecast of the spreads, bp a year", draws["maturity"])
        for ax, at in axes:
            draw_band(ax, draws.sel(maturity=at), prob, "Forecast")
            draw_quotes(ax, recent.sel(maturity=at))
            plot_checks.concise_dates(ax)
        return legend(figure)

    def predictive_check(self, maturity: float | None = None, prob: float = 0.9) -> Figure:
        """The data's distribution, skewness and kurtosis among those of new histories."""
        name, at = self._fit.model.observed_name, main_maturity(self._data, maturity)
        quoted = self._data.dropna("maturity", how="all")["maturity"].values.tolist()
        if at not in quoted:
            raise ValueError(f"maturity must be one with quotes: {quoted}; got {maturity!r}.")
        histories = self._fit.posterior_predictive()["posterior_predictive"][name]
        return plot_checks.predictive_check(self._data, histories, at, prob)  # type: ignore[arg-type]

    def prior_predictive(self) -> Figure:
        """Curves and histories drawn from the prior, beside the data."""
        return self._fit.model.plot_prior_predictive()

    def parameters(self) -> Figure:
        """Each parameter's posterior over its prior."""
        target = self._fit.model._target
        prior = target.parameters(target.prior_points(2000, np.random.default_rng(0))[None])
        return plot_checks.prior_and_posterior(
            prior, self._fit._posterior, self._fit.model.parameters
        )


def main_maturity(data: xr.DataArray, maturity: float | None) -> float:
    """The one given, or else the quoted maturity nearest to five years."""
    quoted = data.dropna("maturity", how="all")["maturity"]
    return float(quoted.sel(maturity=5, method="nearest") if maturity is None else maturity)
