"""Default curves from rating migrations, and zero curves from coupon bonds.

After sections 3.1 and 3.5 of Dionne, Gauthier, Hammami, Maurice and Simonato (2007). See
``docs/curves.md``.
"""

from bayescredit.curves.generators import default_curve, generator_from_matrix
from bayescredit.curves.histories import generator_from_histories
from bayescredit.curves.zero_curves import nelson_siegel

__all__ = ["default_curve", "generator_from_histories", "generator_from_matrix", "nelson_siegel"]
