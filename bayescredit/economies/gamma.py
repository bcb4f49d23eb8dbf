"""The prices of the gamma economy of Monfort, Pegoraro, Renne and Roussellet (section 3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayescredit.arguments import check_choice
from bayescredit.economies.gamma_dynamics import GammaDynamics
from bayescredit.economies.period_sums import period_sums
from bayescredit.economies.units import periods
from bayescredit.ops.gamma_state_space import GammaStateSpace, ratios
from bayescredit.ops.recursion import Tensor, namespace


@dataclass(frozen=True, kw_only=True)
class GammaEconomy(GammaDynamics):
    """Prices under the dynamics and discount factor of :class:`GammaDynamics`.

    An entity that defaults at t recovers the share

        exp(-recovery_level - recovery_loading @ y[t] - recovery_decay * δ[t]),

    which by default is exp(-δ). An infinite ``recovery_decay`` gives no recovery.

    Prices take maturities in years and a state, and return the state's leading axes, then one for
    the entities if the price has any, then one for the maturities. Rates are in decimals a year.
    A price is that of a claim on the entity's next event, whatever its δ now. With
    ``measure="P"`` every price of risk is zero, which leaves the expected loss.

    Attributes
    ----------
    recovery_level, recovery_decay : (n,)
        [ω_0, ω^(δ)]
    recovery_loading : (n, K)
        [ω^(y)]
    shortcut : int
        CDS of up to this many steps are summed from 16 periods, as the likelihood does. With
        zero, every period is summed.
    """

    recovery_level: Tensor = 0.0
    recovery_loading: Tensor = 0.0
    recovery_decay: Tensor = 1.0
    shortcut: int = 0

    def _shapes(self, K: int, n: int) -> dict[str, tuple[int, ...]]:
        own = {"recovery_level": (n,), "recovery_loading": (n, K), "recovery_decay": (n,)}
        return super()._shapes(K, n) | own

    def _on_own_event(self, weight: ArrayLike) -> np.ndarray:
        """For each entity, the affine row with this weight on its own event."""
        K, n = self.sizes
        return np.where(np.eye(n, 1 + K + n, 1 + K), np.reshape(weight, (-1, 1)), 0.0)

    @property
    def _survival(self) -> np.ndarray:
        """The rows whose exponential is one if an entity has no event, and else zero."""
        return self._on_own_event(-np.inf)

    @property
    def _log_recovery(self) -> np.ndarray:
        common = [self.recovery_level[:, None], self.recovery_loading, np.zeros(self.sizes[1:] * 2)]
        return self._on_own_event(-self.recovery_decay) - np.hstack(common)

    @property
    def _recovery_is_own(self) -> bool:
        """Whether the recovery would be one without an event, as in the paper's (15)."""
        return not (self.recovery_level.any() or self.recovery_loading.any())

    def _transform(self, steps: Tensor, during: Tensor, last: Tensor, measure: str) -> Tensor:
        """:meth:`GammaProcess.transform`, for steps in any order; symbolic ones must rise."""
        process = self._process(measure)
        if namespace(steps, during, last, *process) is not np:
            return process.transform(steps, during, last)
        rising, order = np.unique(steps, return_inverse=True)
        return process.transform(rising, during, last)[:, order]

    def _yield_rows(self, steps: Tensor, measure: str, loss: np.ndarray | None = None) -> Tensor:
        """The yields (C, N, W) of zeros whose value is multiplied by ``exp(loss)`` each step."""
        loss = np.zeros((1, 1 + sum(self.sizes))) if loss is None else loss
        log_price = self._transform(steps, loss - self._rate, loss, measure) - self._rate
        return log_price * (-self.periods_per_year / steps)[:, None]

    def _spread_rows(self, steps: Tensor, measure: str) -> Tensor:
        """The spreads (n, N, W) of zeros under recovery of market value (Proposition 3.2)."""
        if not self._recovery_is_own:
            raise ValueError(
                "Recovery of market value has a closed form only if recovery_level and "
                "recovery_loading are zero. Use recovery='face' or 'treasury'."
            )
        loss = np.vstack([np.zeros(1 + sum(self.sizes)), self._log_recovery])
        yields = self._yield_rows(steps, measure, loss)
        return yields[1:] - yields[:1]

    def _steps(self, years: ArrayLike) -> np.ndarray:
        return periods(years, self.periods_per_year)

    def riskless_yield(
        self,
        maturity: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "Q",
    ) -> np.ndarray:
        """Riskless zero-coupon yields, continuously compounded."""
        rows = _finite(self._yield_rows(self._steps(maturity), measure)[0], "rate_loading")
        return self._state(factors, events) @ rows.T

    def riskless_price(
        self,
        maturity: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "Q",
    ) -> np.ndarray:
        """The price of a riskless zero-coupon bond with face value one."""
        years = self._steps(maturity) / self.periods_per_year
        return np.exp(-years * self.riskless_yield(maturity, factors, events, measure))

    def _paid_at_default(
        self, steps: np.ndarray, payoff: np.ndarray, w: np.ndarray, measure: str
    ) -> np.ndarray:
        """The value (..., n, N) of ``exp(payoff)``, paid if the first event comes at each step."""
        during = np.tile(self._survival - self._rate, (2, 1))
        rows = self._transform(steps, during, np.vstack([payoff, payoff + self._survival]), measure)
        reached, survived = np.split(np.exp(_at(w, rows - self._rate)), 2, axis=-2)
        return reached - survived

    def _recovered_treasury(self, steps: int, w: np.ndarray, measure: str) -> np.ndarray:
        """The value (..., n) of a recovered share of the riskless bond (Proposition a.2)."""
        every = np.arange(1.0, steps + 1)
        bonds = self._yield_rows(every, measure)[0] * (-every / self.periods_per_year)[:, None]
        left = np.vstack([bonds[-2::-1], 0 * bonds[0]])  # its log price after each step
        payoffs = zip(every[:, None], self._log_recovery + left[:, None], strict=True)
        return np.sum([self._paid_at_default(*each, w, measure)[..., 0] for each in payoffs], 0)

    def bond_price(
        self,
        maturity: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "Q",
        recovery: str = "market",
    ) -> np.ndarray:
        """The price of each entity's zero-coupon bond with face value one.

        ``recovery`` says what the holder gets a share of at default: the bond's "market" value had
        there been no event, its "face" value, or the value of the riskless bond ("treasury").
        """
        check_choice("recovery", recovery, ("market", "face", "treasury"))
        steps, w = self._steps(maturity), self._state(factors, events)
        riskless = self.riskless_price(maturity, factors, events, measure)[..., None, :]
        spread = self._spread_rows if recovery == "market" else self._spread_rows_without_recovery
        price = riskless * np.exp(_at(w, spread(steps, measure)) * -steps / self.periods_per_year)
        if recovery == "face":
            every, weights = period_sums(steps)
            price += self._paid_at_default(every, self._log_recovery, w, measure) @ weights.T
        elif recovery == "treasury":
            price += np.stack([self._recovered_treasury(h, w, measure) for h in steps], axis=-1)
        return price

    def _spread_rows_without_recovery(self, steps: np.ndarray, measure: str) -> np.ndarray:
        return self._yield_rows(steps, measure, self._survival) - self._yield_rows(steps, measure)

    def spread(
        self,
        maturity: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "Q",
        recovery: str = "market",
    ) -> np.ndarray:
        """The yield of :meth:`bond_price` less the riskless one."""
        steps, state = self._steps(maturity), (factors, events, measure)
        if recovery == "market":
            rows = _finite(self._spread_rows(steps, measure), "rate_loading")
            return _at(self._state(factors, events), rows)
        yields = (
            np.log(self.bond_price(maturity, *state, recovery)) * -self.periods_per_year / steps
        )
        return yields - self.riskless_yield(maturity, *state)[..., None, :]

    def _cds_form(
        self, nodes: Tensor, weights: Tensor, measure: str, currency: ArrayLike = 0.0
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The ``exponents``, ``numerator`` and ``denominator`` of :mod:`.kernels.ratio`.

        Protection pays 1 - recovery if the entity reaches a period and does not survive it. The
        first period's discount is common to both legs, and cancels.
        """
        (K, n), survival, recovered = self.sizes, self._survival, self._log_recovery
        legs, signs = [np.zeros(survival.shape), recovered], [1, -1]
        if not self._recovery_is_own:  # otherwise these two cancel
            legs, signs = [*legs, survival, survival + recovered], [*signs, -1, 1]
        last = np.stack([*legs, survival], axis=1).reshape(-1, 1 + K + n) + currency
        during = np.repeat(survival, len(legs) + 1, axis=0) + currency - self._rate
        exponents = self._transform(nodes, during, last, measure).reshape((n, -1, 1 + K + n))
        numerator = namespace(weights).concatenate([sign * weights for sign in signs], axis=1)
        return exponents, numerator * self.periods_per_year, weights

    def cds(
        self,
        maturity: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "Q",
    ) -> np.ndarray:
        """Fair CDS premiums, paid at the end of each step survived, without accrual."""
        return self.foreign_cds(maturity, factors, events, measure, depreciation=0.0)

    def foreign_cds(
        self,
        maturity: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "Q",
        *,
        depreciation: ArrayLike,
        drift: float = 0.0,
        loading: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Fair premiums of CDS whose notional is in a foreign currency.

        The log of that currency's domestic price moves by
        ``drift + loading @ y + depreciation @ δ`` each step: the paper's χ, u_y and u_δ.
        """
        (K, n), sums = self.sizes, period_sums(self._steps(maturity), self.shortcut)
        parts = {"drift": (drift, 1), "loading": (loading, K), "depreciation": (depreciation, n)}
        for name, (value, count) in parts.items():
            if np.shape(value) not in ((), (count,)) or not np.isfinite(value).all():
                raise ValueError(f"{name} must be a finite number or {count}; got {value!r}.")
        currency = np.concatenate([np.broadcast_to(*part) for part in parts.values()])
        exponents, numerator, denominator = self._cds_form(*sums, measure, currency)
        _finite(exponents, "depreciation or loading" if currency.any() else "rate_loading")
        return ratios(exponents, numerator, denominator, self._state(factors, events))

    def risk_premium(
        self, maturity: ArrayLike, factors: ArrayLike, events: ArrayLike | None = None
    ) -> np.ndarray:
        """The CDS premium minus the premium with every price of risk at zero, in the same state."""
        return self.cds(maturity, factors, events) - self.cds(maturity, factors, events, "P")

    def default_probability(
        self,
        horizon: ArrayLike,
        factors: ArrayLike,
        events: ArrayLike | None = None,
        measure: str = "P",
    ) -> np.ndarray:
        """The probability that each entity has an event within ``horizon`` years."""
        rows = self._transform(self._steps(horizon), self._survival, self._survival, measure)
        return -np.expm1(_at(self._state(factors, events), rows))

    def cds_state_space(
        self,
        riskless_steps: Tensor,
        nodes: Tensor,
        weights: Tensor,
        informers: Tensor,
        noise_var: Tensor,
    ) -> GammaStateSpace:
        """Riskless yields, then CDS curves summed as :func:`.period_sums` says, with errors."""
        exponents, numerator, denominator = self._cds_form(nodes, weights, "Q")
        linear = self._yield_rows(riskless_steps, "Q")[0]
        return GammaStateSpace(
            numerator, denominator, informers, linear, exponents, noise_var, *self._historical
        )

    def spread_state_space(self, steps: Tensor, noise_var: Tensor) -> GammaStateSpace:
        """Each entity's bond spreads under recovery of market value, with errors."""
        W, one = 1 + sum(self.sizes), np.ones((1, 1))
        linear = self._spread_rows(steps, "Q").reshape((-1, W))
        informers = np.eye(1, 2, 1).repeat(self.sizes[0], axis=0) * linear.shape[0]
        return GammaStateSpace(
            one, one, informers, linear, np.zeros((0, 2, W)), noise_var, *self._historical
        )


def _at(w: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Affine rows (C, N, W) at states (..., W)."""
    return np.tensordot(w, rows, (-1, -1))


def _finite(rows: np.ndarray, cause: str) -> np.ndarray:
    if not np.isfinite(rows).all():
        raise ValueError(
            "This price is infinite, because a Laplace transform behind it is: some weight times "
            f"its component's scale reaches one. Bring {cause} closer to zero, lower the prices "
            "of risk, or ask for a shorter maturity."
        )
    return rows
