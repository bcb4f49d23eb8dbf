"""The posterior of a linear model with issuer effects, date effects and persistent errors.

    y = Xβ + a[issuer] + b[date] + e,    a ~ N(0, (σ r_a)²),    b ~ N(0, (σ r_b)²)

Within a series, e is a stationary autoregression with variance σ² and correlation ρ^k at k dates
apart. The priors are flat on β and log σ, half-Cauchy on r_a and r_b, and uniform on ρ.

Given θ = (log r_a, log r_b, artanh ρ) all else is conjugate, so one Cholesky factor gives both θ's
marginal density and an exact draw of the rest. Only θ needs Metropolis steps, which read the
data's cross products and not their rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, stats

_PILOT = 300
_TAILS = 5  # the proposal's degrees of freedom


class Factor(NamedTuple):
    """The Cholesky factor of [issuers, dates, X, y]'s penalised cross products, in blocks."""

    log_density: float
    issuers: np.ndarray  # the first block is diagonal
    cross: np.ndarray  # (issuers, rest)
    rest: np.ndarray  # lower triangular; its last entry is the root of the residual sum of squares


class Effects:
    """The data's cross products.

    Parameters
    ----------
    y, x : ndarray, shapes (rows,) and (rows, terms)
    issuer, date, series : ndarray of int, shape (rows,)
        Numbers from zero. The rows are sorted by series, then date; a series has one issuer.
    """

    def __init__(
        self, y: np.ndarray, x: np.ndarray, issuer: np.ndarray, date: np.ndarray, series: np.ndarray
    ) -> None:
        self.issuers, self.dates = int(issuer.max()) + 1, int(date.max()) + 1
        self.freedom = len(y) - x.shape[1]
        blocks = [sparse.eye_array(k.max() + 1, format="csr")[k] for k in (issuer, date)]
        rows = sparse.hstack([*blocks, sparse.csr_array(np.c_[x, y])], format="csr")
        self._size = rows.shape[1]
        gap = np.r_[0, np.where(np.diff(series) == 0, np.diff(date), 0)]
        self._gaps, self._counts = np.unique(gap[gap > 0], return_counts=True)
        # The errors' inverse correlation is tridiagonal, with weights that depend only on the gap.
        parts = [rows.T @ rows]
        for length in self._gaps:
            now, before = (rows[np.flatnonzero(gap == length) - lag] for lag in (0, 1))
            parts += [now.T @ now + before.T @ before, now.T @ before + before.T @ now]
        self._parts = sparse.vstack([part.reshape((1, -1)) for part in parts], format="csr").T

    def factor(self, theta: np.ndarray) -> Factor | None:
        """None where θ is too extreme to compute with, and its density is negligible."""
        if np.abs(theta[:2]).max() > 25 or abs(theta[2]) > 9:
            return None
        ratios, rho, first = np.exp(theta[:2]), np.tanh(theta[2]), self.issuers
        power = rho**self._gaps
        fresh = 1 - power**2
        weights = np.r_[1, np.c_[power**2 / fresh, -power / fresh].ravel()]
        products = (self._parts @ weights).reshape(self._size, -1)
        issuers = np.sqrt(products.diagonal()[:first] + ratios[0] ** -2)
        cross = products[:first, first:] / issuers[:, None]
        rest = products[first:, first:] - cross.T @ cross
        rest[np.diag_indices(self.dates)] += ratios[1] ** -2
        try:
            rest = linalg.cholesky(rest, lower=True, check_finite=False)
        except linalg.LinAlgError:
            return None
        logs = np.log(rest.diagonal())
        determinant = np.log(issuers).sum() + logs[:-1].sum() + self._counts @ np.log(fresh) / 2
        determinant += self.issuers * theta[0] + self.dates * theta[1]
        prior = np.log(ratios / (1 + ratios**2)).sum() + np.log1p(-(rho**2))
        return Factor(prior - determinant - self.freedom * logs[-1], issuers, cross, rest)

    def log_density(self, theta: np.ndarray) -> float:
        """θ's marginal posterior, up to a constant."""
        return factor.log_density if (factor := self.factor(theta)) else -np.inf

    def draw(self, factor: Factor, rng: np.random.Generator) -> np.ndarray:
        """The issuer effects, date effects, β and σ, given θ."""
        sigma = factor.rest[-1, -1] / np.sqrt(rng.chisquare(self.freedom))
        noise = sigma * rng.standard_normal(self._size - 1)
        right = factor.rest[-1, :-1] + noise[self.issuers :]
        rest = linalg.solve_triangular(factor.rest[:-1, :-1], right, trans="T", lower=True)
        issuers = (factor.cross @ np.r_[-rest, 1] + noise[: self.issuers]) / factor.issuers
        return np.r_[issuers, rest, sigma]


def _curvature(effects: Effects, peak: np.ndarray, step: float = 0.02) -> np.ndarray:
    """Minus the log density's Hessian, by central differences."""
    moves = np.r_[step * np.eye(3), -step * np.eye(3)]
    logs = np.array([[effects.log_density(peak + a + b) for a in moves] for b in moves])
    if not np.isfinite(logs).all():
        raise ValueError(
            "The terms and effects fit the response exactly, so there is no error to estimate. "
            "Check that no covariate is computed from the response."
        )
    signs = np.c_[np.eye(3), -np.eye(3)]
    return -signs @ logs @ signs.T / (2 * step) ** 2


def _proposal(effects: Effects, rng: np.random.Generator) -> stats.rv_continuous:
    """A Student t at the peak, twice moved to the mean and covariance of its weighted draws."""
    options = {"xatol": 1e-3, "fatol": 1e-2, "initial_simplex": np.r_[[np.zeros(3)], np.eye(3)]}
    peak = optimize.minimize(
        lambda theta: -effects.log_density(theta),
        np.zeros(3),
        method="Nelder-Mead",
        options=options,
    )
    values, vectors = np.linalg.eigh(_curvature(effects, peak.x))
    centre, shape = peak.x, vectors / np.maximum(values, 0.25) @ vectors.T
    for _ in range(2):
        proposal = stats.multivariate_t(centre, shape, df=_TAILS)
        points = proposal.rvs(_PILOT, random_state=rng)
        logs = np.array([effects.log_density(point) for point in points]) - proposal.logpdf(points)
        weights = np.exp(logs - logs.max())
        centre = np.average(points, axis=0, weights=weights)
        shape = 0.8 * np.cov(points.T, aweights=weights, ddof=0) + 0.2 * shape
    return stats.multivariate_t(centre, shape, df=_TAILS)


def sample(effects: Effects, chains: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Issuer effects, date effects, β, σ, r_a, r_b and ρ, with shape (chains, draws, size)."""
    proposal, warm_up, out = _proposal(effects, rng), 20, []
    for _ in range(chains):
        theta = proposal.loc
        held, weight = effects.factor(theta), -np.inf
        points = proposal.rvs(warm_up + draws, random_state=rng)
        for step, (point, log_chance) in enumerate(
            zip(points, proposal.logpdf(points), strict=True)
        ):
            factor = effects.factor(point)
            if factor and factor.log_density - log_chance + rng.exponential() > weight:
                theta, held, weight = point, factor, factor.log_density - log_chance
            if held and step >= warm_up:
                out.append(np.r_[effects.draw(held, rng), np.exp(theta[:2]), np.tanh(theta[2])])
    return np.reshape(out, (chains, draws, -1))
