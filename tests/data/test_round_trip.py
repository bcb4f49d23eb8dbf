"""Any panel, in any layout, reads back as it was."""

import numpy as np
import pytest

from bayescredit import read
from tests.data.random_layouts import DATE_FORMATS, Layout, random_panel, write_layout


def round_trip(seed, folder):
    rng = np.random.default_rng(seed)
    panel, layout = random_panel(rng), Layout.random(rng)
    paths = write_layout(panel, layout, rng, folder)
    try:
        data = read(paths, units=layout.units)
    except ValueError as error:
        # The one question allowed, and only where no day of the month can answer it.
        if "date_order=" not in str(error) or panel["date"].dt.day.max() > 12:
            raise
        data = read(paths, units=layout.units, date_order=DATE_FORMATS[layout.date_format])
    if panel.sizes["entity"] == 1:
        panel = panel.isel(entity=0, drop=layout.shape == "by name")
    assert data.dims == panel.dims, layout
    assert set(data.coords) == set(panel.coords), layout
    for name in panel.coords:
        np.testing.assert_array_equal(data[name], panel[name], err_msg=str(layout))
    np.testing.assert_allclose(data, panel, rtol=1e-12, err_msg=str(layout))


@pytest.mark.filterwarnings("ignore:A CDS premium must be above zero")
@pytest.mark.parametrize("seed", range(250))
def test_a_random_panel_in_a_random_layout_reads_back(seed, tmp_path):
    round_trip(seed, tmp_path)
