"""From a long table to the rows and terms of the regressions (8) to (10)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayescredit.bonds import columns
from bayescredit.bonds.share import check_same_units, dated, mean_up_to
from bayescredit.data.messages import day, quoted, warn
from bayescredit.data.periods import Periods, period_masks

SIDES = ("group", "period")


class Design(NamedTuple):
    """The complete rows, sorted by series and date."""

    rows: pd.DataFrame  # issuer, series, date, response; categorical group and period
    terms: pd.DataFrame


def _looked_up(spreads: Mapping[Any, Any], keys: pd.Series, dates: pd.Series) -> np.ndarray:
    """Each row's model spread: its bond's or issuer's mean over the row's time step."""
    calendar, out = pd.DatetimeIndex(dates.unique()).sort_values(), np.full(len(keys), np.nan)
    if not keys.isin(list(spreads)).any():
        raise ValueError(
            f"model_spread has the keys {quoted(spreads)}, and none is a {keys.name} of the table: "
            f"{quoted(keys.unique())}. Spell them alike."
        )
    for key, at in keys.groupby(keys.to_numpy()).indices.items():
        if key in spreads:
            own = dated(spreads[key], f"model_spread[{key!r}]")
            own = own.mean([dim for dim in ("chain", "draw") if dim in own.dims])
            if own.ndim > 1:
                raise ValueError(
                    f"model_spread[{key!r}] has the dims {quoted(own.dims)}. Give one series by "
                    "date, such as fit.fitted(5)."
                )
            out[at] = mean_up_to(own, calendar).to_numpy()[calendar.get_indexer(dates.iloc[at])]
    return out


def _model_spread(given: Any, table: pd.DataFrame, dates: pd.Series) -> np.ndarray:
    if isinstance(given, str):
        return columns.numbers(table[given]).to_numpy()
    if isinstance(given, Mapping):
        by_bond = "bond" in table and table["bond"].isin(list(given)).any()
        return _looked_up(given, table["bond" if by_bond else "issuer"], dates)
    if isinstance(given, pd.Series) and not given.index.equals(table.index):
        raise ValueError("A Series of model spreads must have the table's index. Use .reindex.")
    values = np.asarray(given, dtype=float)
    if values.shape[-1:] != (len(table),) or (
        isinstance(given, xr.DataArray) and "date" in given.dims
    ):
        raise ValueError(
            f"model_spread must be a column's name, an array whose last axis has the table's "
            f"{len(table):,} rows, or a dict of series by date; got shape {values.shape}."
        )
    mean = values.reshape(-1, len(table)).mean(axis=0)
    return columns.numbers(pd.Series(mean, table.index, name="model_spread")).to_numpy()


def _periods(dates: pd.Series, periods: Periods) -> pd.Categorical:
    masks = period_masks(dates, periods)
    inside = masks.to_numpy()
    if (twice := inside.sum(axis=0) > 1).any():
        raise ValueError(f"periods overlap on {day(dates[twice].iloc[0])}. Give each date one.")
    codes = np.where(inside.any(axis=0), inside.argmax(axis=0), -1)
    return pd.Categorical.from_codes(codes, masks["period"].to_numpy())


def _keys(table: pd.DataFrame, group: str | None, periods: Periods | None) -> pd.DataFrame:
    table = table.assign(series=columns.labels(table["bond" if "bond" in table else "issuer"]))
    rows = pd.DataFrame(
        {
            "issuer": columns.labels(table["issuer"]).astype(str).to_numpy(),
            "series": table["series"].astype(str).to_numpy(),
            "date": columns.times(table["date"]).dt.normalize().to_numpy(),
        }
    )
    cure = "Average the repeats or, for an issuer's several bonds, add the column bond."
    twice = rows.duplicated(["series", "date"])
    columns.refuse(table["date"], twice, "unique for each bond, or else each issuer", cure)
    moved = rows["issuer"] != rows.groupby("series")["issuer"].transform("first")
    columns.refuse(table["issuer"], moved, "the same in all of a bond's rows", "Choose one.")
    rows["group"] = pd.Categorical(table[group].array if group else ["all"] * len(rows))
    rows["period"] = _periods(rows["date"], {"all": (None, None)} if periods is None else periods)
    return rows


def _complete(rows: pd.DataFrame, terms: pd.DataFrame) -> pd.Index:
    missing = pd.concat([rows, terms], axis=1).isna()
    keep = ~missing.any(axis=1)
    reasons = ", ".join(f"{name} in {count:,}" for name, count in missing.sum().items() if count)
    if not keep.any():
        raise ValueError(f"Every row lacks a value ({reasons}). Check the columns and the dates.")
    if not keep.all():
        warn(f"{(~keep).sum():,} of {len(keep):,} rows lack a value and are left out: {reasons}.")
    return rows[keep].sort_values(["series", "date"]).index


def _check_size(rows: pd.DataFrame, terms: pd.DataFrame) -> None:
    issuers, dates = rows["issuer"].nunique(), rows["date"].nunique()
    if min(issuers, dates) < 3 or len(rows) < issuers + dates + terms.shape[1] + 5:
        raise ValueError(
            f"{len(rows):,} rows of {issuers} issuers on {dates} dates are too few for issuer "
            f"effects, date effects and {terms.shape[1]} coefficients. Pass at least three issuers "
            "that share their dates, such as month ends."
        )
    if np.ptp(rows["response"]) == 0:
        raise ValueError("The response is the same in every row. Check the column.")
    x = terms.to_numpy()
    sizes = np.linalg.norm(x, axis=0)
    new = np.abs(np.linalg.qr(x, mode="r").diagonal()) > 1e-7 * sizes
    if not new.all():
        raise ValueError(
            f"The term {terms.columns[~new][0]!r} is a constant or a combination of those before "
            "it, so its coefficient cannot be estimated. Drop a covariate, or merge groups or "
            "periods."
        )


def build_design(
    table: pd.DataFrame,
    response: str,
    model_spread: Any,
    illiquidity: str | None,
    covariates: Sequence[str],
    group: str | None,
    periods: Periods | None,
    interactions: bool,
    winsorize: float,
) -> Design:
    """The first group and the first period are the base, which has no term of its own."""
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    named = [n for n in (model_spread, illiquidity, *covariates, group) if isinstance(n, str)]
    columns.require(table, "table", ["issuer", "date", response, *named, *covariates])
    if response in named:
        raise ValueError(f"{response!r} is the response, so it cannot also explain it.")
    if taken := {"intercept", "model_spread", "illiquidity"} & set(covariates):
        raise ValueError(
            f"{quoted(taken)} names a term of the regression's own. Pass the column as that "
            "argument, or rename it."
        )
    rows = _keys(table, group, periods)
    rows["response"] = columns.numbers(table[response]).to_numpy()
    terms = pd.DataFrame({"intercept": 1.0}, rows.index)
    if model_spread is not None:
        terms["model_spread"] = _model_spread(model_spread, table, rows["date"])
    if illiquidity is not None:
        terms["illiquidity"] = columns.numbers(table[illiquidity]).to_numpy()
    for name in covariates:
        terms[name] = columns.numbers(table[name]).to_numpy()
    keep = _complete(rows, terms)
    rows, terms = (frame.loc[keep].reset_index(drop=True) for frame in (rows, terms))

    limits = [winsorize, 1 - winsorize]
    rows["response"] = rows["response"].clip(*rows["response"].quantile(limits))
    if model_spread is not None:
        terms["model_spread"] = terms["model_spread"].clip(*terms["model_spread"].quantile(limits))
    if illiquidity is not None:
        terms["illiquidity"] = terms["illiquidity"].clip(
            upper=terms["illiquidity"].quantile(limits[1])
        )
    for side in SIDES:
        rows[side] = rows[side].cat.remove_unused_categories()
        for label in rows[side].cat.categories[1:]:
            terms[f"{side}[{label}]"] = inside = (rows[side] == label).astype(float)
            if illiquidity is not None and interactions:
                terms[f"illiquidity:{side}[{label}]"] = inside * terms["illiquidity"]
    _check_size(rows, terms)
    if model_spread is not None and (rows["response"] > 0).mean() > 0.9:  # so not pricing errors
        check_same_units(terms["model_spread"], rows["response"])
    return Design(rows, terms)
