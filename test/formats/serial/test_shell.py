"""Against a model of the DWM1001's shell, as its makers' integration guide describes it."""

import pytest

from toa_localizer.formats.serial.shell import Shell


class Radio:
    def __init__(self, shell=False, on=False, asleep=False, repeats=False):
        self.shell, self.on, self.asleep, self.repeats = shell, on, asleep, repeats
        self.line, self.last, self.enter, self.switched_off = b"", b"lec" * shell, -9.0, 0
        self.woken = False

    def type(self, keys, now):
        printed = b""
        for key in (bytes([byte]) for byte in keys):
            if self.shell and key == b"\r":
                self.last = self.line or (self.last if self.repeats else b"")
                self.switched_off += self.on and self.last == b"lec"
                self.on ^= self.last == b"lec"
                self.line, printed = b"", printed + b"\r\ndwm> "
            elif self.shell:
                self.line += key
            elif self.asleep and now - self.enter > 1:
                self.enter, self.woken = now, True
            elif key == b"\r" and now - self.enter <= 1 and not self.woken:
                self.shell, printed = True, printed + b"DWM1001\r\ndwm> "
            elif key == b"\r":
                self.enter, self.woken = now, False
        return printed


def reports(radio, period, seconds=200, first=0.0):
    """The times at which the radio prints ranges, with the driver at its other end."""
    shell, times = Shell("lec", 0.0), []
    for tick in range(1, 10 * seconds):
        now = tick / 10
        if radio.on and (tick - round(10 * first)) % round(10 * period) == 0:
            times.append(now)
            shell.on_ranges(now)
        for byte in radio.type(shell.keys(now), now):
            shell.on_output(bytes([byte]))
    return times


@pytest.mark.parametrize("period, first", [(0.1, 0.0), (10.0, 9.9), (60.0, 5.0)])
def test_a_working_radio_is_left_alone(period, first):
    radio = Radio(shell=True, on=True)
    assert len(reports(radio, period, first=first)) >= 199 // period and not radio.switched_off


@pytest.mark.parametrize("period", [0.1, 10.0])
@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("state", [{}, {"asleep": True}, {"shell": True}], ids=str)
def test_a_silent_radio_is_switched_on_at_the_first_attempt(state, repeats, period):
    radio = Radio(**state, repeats=repeats)
    assert reports(radio, period)[0] < 16.5 + period and not radio.switched_off


def test_a_radio_that_was_reset_is_switched_on_again():
    shell, radio = Shell("lec", 0.0), Radio()
    shell.on_ranges(1.0)
    for tick in range(800):
        shell.on_output(radio.type(shell.keys(tick / 10), tick / 10))
    assert radio.on
