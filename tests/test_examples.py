"""The example compares itself with its closed form; this runs it from high SNR to low."""

import pytest

from examples.wireless_powered_network import main


@pytest.mark.parametrize("distances", [(2, 3.5, 5, 8), (1,), (0.5, 20), (12, 12, 15)])
def test_harvest_then_transmit_matches_its_closed_form(distances, capsys):
    main(distances)
    assert "(optimal)" in capsys.readouterr().out
