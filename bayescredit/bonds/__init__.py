"""How much of a bond's spread is credit risk, and how much is illiquidity.

After sections 5 to 7 of Bégin, Boudreault and Gauthier (2014). See ``docs/bonds.md``.
"""

from bayescredit.bonds.liquidity import illiquidity
from bayescredit.bonds.regression import regress
from bayescredit.bonds.share import explained_share
from bayescredit.bonds.trades import clean_trades

__all__ = ["clean_trades", "explained_share", "illiquidity", "regress"]
