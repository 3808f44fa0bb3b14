"""The heater that a printer's log names decides the G-code to paste."""

from dataclasses import replace

import lagloop as ll
import pytest
from lagloop._tuning.devices import for_the_logged_heater


@pytest.mark.parametrize("name", ["marlin", "my printer"])
def test_the_command_follows_the_heater_whatever_the_device_is_called(name):
    device = replace(ll.target("marlin"), name=name)
    assert for_the_logged_heater(device, {"B@"}).template == "M304 P{Kp} I{Ki} D{Kd}\nM500"


def test_a_template_with_no_heater_command_stays():
    device = ll.target("klipper")
    assert for_the_logged_heater(device, {"B@"}) is device
