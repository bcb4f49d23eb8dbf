"""Whether to trust a fit, in plain words."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayescredit.data.messages import listing
from bayescredit.inference.convergence import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT, Convergence
from bayescredit.results.scores import pareto_advice

if TYPE_CHECKING:
    from bayescredit.results.fit import Fit


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The result of :meth:`Fit.diagnose`. Print it to read it.

    Attributes
    ----------
    problems : list of str
        Why the draws may not represent the posterior, each with its cure.
    cautions : list of str
        Where the model or the data limit what the posterior means.
    rhat, ess_bulk, ess_tail : float
        The worst over the parameters.
    divergent : float
        The share of draws.
    modes : pandas.DataFrame
        Each mode's mass and its Monte Carlo error, draws, R-hat inside it and highest density.
    """

    problems: list[str]
    cautions: list[str]
    rhat: float
    ess_bulk: float
    ess_tail: float
    divergent: float
    modes: pd.DataFrame

    @property
    def ok(self) -> bool:
        """True when there are no problems."""
        return not self.problems

    @property
    def verdict(self) -> str:
        if self.problems:
            return "Do not trust this fit yet."
        return "The draws can be trusted" + (", with the cautions below." if self.cautions else ".")

    @property
    def figures(self) -> str:
        return (
            f"Worst R-hat {self.rhat:.3f}; least effective draws {self.ess_bulk:,.0f} in the bulk "
            f"and {self.ess_tail:,.0f} in the tails; {self.divergent:.2%} of draws diverged."
        )

    def __repr__(self) -> str:
        lines = [self.verdict, textwrap.fill(self.figures, 96)]
        for title, items in (("Problems", self.problems), ("Cautions", self.cautions)):
            lines += [f"\n{title}:"] * bool(items)
            lines += [textwrap.fill(f"- {item}", 96, subsequent_indent="  ") for item in items]
        table = self.modes.reset_index().to_string(
            index=False, float_format="{:.3f}".format, na_rep="-"
        )
        return "\n".join([*lines, f"\nModes:\n{table}"])


def problems(stats: xr.Dataset, chains: Convergence, modes: pd.DataFrame) -> Iterator[str]:
    """Failures of the search or of the sampler."""
    record: dict[Any, Any] = stats.attrs
    more = f"draws={max(2 * record['draws'], 1000)}" + ", chains=4" * int(record["chains"] < 4)
    harder = f"Fit again with effort={max(4 * record['effort'], 1):g}."
    if record["interrupted"]:
        yield (
            f"Sampling was interrupted, with {stats.sizes['draw']} of {record['draws']} draws in "
            f"each of {stats.sizes['chain']} chains. They are kept; fit again for a full run."
        )
    if not record["search_settled"]:
        yield f"The search was still finding new modes when it stopped. {harder}"
    if (
        gain := max(float(stats["lp"].max()), record["best_sampled"]) - record["best_searched"]
    ) > 1:
        yield (
            f"The sampler passed the search's best mode by {gain:.1f} log units, so other modes "
            f"may be missing. {harder}"
        )
    if record["mass_left_out"] > 0.05:
        yield (
            f"The posterior has too many modes: about {record['mass_left_out']:.0%} of its mass is "
            "in ones that were not sampled. Use fewer regimes or factors, or tighter priors."
        )
    if chains.rhat > MOST_RHAT:
        yield (
            f"The chains disagree: R-hat is {chains.rhat:.3f} for {chains.slowest}, and should be "
            f"at most {MOST_RHAT}. Fit again with {more}; if it stays high, the data cannot "
            "pin the model down, so use fewer regimes or factors, or tighter priors."
        )
    if (ess := min(chains.ess_bulk, chains.ess_tail)) < LEAST_ESS:
        yield (
            f"The draws are worth only {ess:.0f} independent ones for some parameter, and steady "
            f"bands need {LEAST_ESS}. Fit again with {more}."
        )
    if chains.divergent > MOST_DIVERGENT:
        used = record.get("target_accept_used", record["target_accept"])
        yield (
            f"{chains.divergent:.1%} of the draws diverged, so part of the posterior may be "
            f"missing. Fit again with target_accept={1 - (1 - used) / 5:.4g}, "
            "or use a simpler model or tighter priors."
        )
    unsettled = (modes["mass_error"] > 0.05) | ((modes["r_hat"] > 1.05) & (modes["mass"] > 0.1))
    if len(modes) > 1 and unsettled.any():
        yield (
            f"The mass or the draws of mode {listing(modes.index[unsettled])} have not settled. "
            f"Fit again with {more}."
        )


def misfits(fit: "Fit") -> Iterator[str]:
    """Signs that the model does not suit a panel of quotes."""
    errors, data = fit.fit_errors(), fit.model.data
    if (persistence := errors["autocorrelation"].median()) > 0.5:
        yield (
            f"Pricing errors persist from date to date (autocorrelation {persistence:.2f}), while "
            "the model takes them as independent. Bands are then narrower than they should be, "
            "most of all for risk-neutral parameters. Smoothed curves often do this; another "
            "factor may help."
        )
    rmse = (fit._errors**2).mean(("date", "maturity")) ** 0.5
    shares = rmse / data.std("date").mean("maturity")
    if (share := float(shares.median())) > 0.5:
        yield (
            f"The pricing errors are {share:.0%} of the quotes' own standard deviation, so the "
            "model explains little. Look for bad quotes with fit.plot.fit_errors()."
        )
    check = fit.predictive_check(draws=400).groupby("statistic")["p_above"].median()
    if missed := [name for name in ("skewness", "kurtosis") if abs(check[name] - 0.5) > 0.49]:
        yield (
            f"Histories simulated from the fit do not reproduce the quotes' {' or '.join(missed)}, "
            "so do not rely on the tails of its forecasts. See fit.plot.predictive_check()."
        )


def cautions(fit: "Fit") -> Iterator[str]:
    """Where the model or the data limit what the posterior means."""
    yield from fit.model.cautions()
    yield from fit._misfits()
    below = (fit._prior < fit._posterior.median(("chain", "draw"))).mean(("chain", "draw"))
    if names := [name for name, share in below.items() if (abs(share - 0.5) > 0.498).any()]:
        yield (
            f"The posterior lies far in the prior's tail for {listing(names)}. Check the data's "
            "units; if they are right, give priors that suit these data."
        )
    if advice := pareto_advice(fit._loo):
        yield advice
    yield from fit._cautions()
