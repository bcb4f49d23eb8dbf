"""Simulated bond spreads whose regression is known."""

import numpy as np
import pandas as pd

PERIODS = {"before": (None, "2007-06"), "crisis": ("2007-07", None)}
TERMS = {
    "model_spread": "model",
    "illiquidity": "lambda",
    "covariates": ["vix"],
    "group": "rating",
    "periods": PERIODS,
}
TRUTH = {
    "intercept": 0.001,
    "model_spread": 1.0,
    "illiquidity": 0.0005,
    "vix": 0.0001,
    "group[BB]": 0.003,
    "illiquidity:group[BB]": 0.001,
    "period[crisis]": 0.008,
    "illiquidity:period[crisis]": 0.0015,
    "issuer_sd": 0.003,
    "date_sd": 0.001,
    "error_sd": 0.002,
    "autocorrelation": 0.7,
}


def persistent(rng, shape, rho):
    out = rng.normal(size=shape)
    for t in range(1, shape[1]):
        out[:, t] = rho * out[:, t - 1] + np.sqrt(1 - rho**2) * out[:, t]
    return out


def simulate(seed, issuers=30, months=36, bonds=2, **changes):
    """A long table, centred on the start of the crisis, with a fifth of its rows missing."""
    rng, true, shape = np.random.default_rng(seed), TRUTH | changes, (issuers * bonds, months)
    dates = pd.date_range(
        pd.Timestamp("2007-07") - pd.DateOffset(months=months // 2), periods=months, freq="ME"
    )
    issuer = np.arange(shape[0])[:, None] // bonds
    risky, crisis = issuer % 2, np.asarray(dates >= "2007-07")
    level = np.exp(0.7 * persistent(rng, shape, 0.8)) + crisis - 1.5
    model = 0.015 * (1 + risky) * np.exp(0.3 * persistent(rng, shape, 0.9))
    vix = 20 + 5 * persistent(rng, (1, months), 0.8)
    slope = true["illiquidity"] + true["illiquidity:group[BB]"] * risky
    slope = slope + true["illiquidity:period[crisis]"] * crisis
    spread = true["intercept"] + true["model_spread"] * model + slope * level + true["vix"] * vix
    spread += true["group[BB]"] * risky + true["period[crisis]"] * crisis
    spread += rng.normal(0, true["issuer_sd"], issuers)[issuer]
    spread += rng.normal(0, true["date_sd"], months)
    spread += true["error_sd"] * persistent(rng, shape, true["autocorrelation"])
    columns = {
        "issuer": issuer,
        "bond": np.arange(shape[0])[:, None],
        "date": dates.to_numpy(),
        "rating": np.where(risky, "BB", "A"),
        "spread": spread,
        "model": model,
        "lambda": level,
        "vix": vix,
        "true_slope": slope,
    }
    table = pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})
    return table.sample(frac=0.8, random_state=seed)


def true_components(table):
    """By rating, then period."""
    segments = table.groupby(["rating", table["date"] >= "2007-07"])
    gap = segments["lambda"].median() - segments["lambda"].quantile(0.05)
    return (segments["true_slope"].first() * gap).unstack().to_numpy()
