import pytest

from toa_localizer import LocalizerError
from toa_localizer.formats.serial.polling import Poller, requests_of


def test_a_request_is_made_for_each_anchor():
    requests = requests_of("AT+ANCHOR_SEND={anchor},1,A; AT+ANCHOR_SEND=C,1,A;", lambda: "AB")
    assert requests == [f"AT+ANCHOR_SEND={name},1,A" for name in "ABC"]


@pytest.mark.parametrize("command", ["", "lec", "AT+SETRPT=1"])
def test_a_command_that_starts_a_stream_is_not_repeated(command):
    assert requests_of(command, lambda: "AB") == []


def test_a_request_for_each_anchor_needs_their_file():
    with pytest.raises(LocalizerError, match="anchors must name the file"):
        requests_of("AT+ANCHOR_SEND={anchor},1,A", tuple)


def test_the_next_request_follows_a_range_or_a_wait():
    poller, sent = Poller(["answers", "is silent"]), []
    for step in range(120):
        if keys := poller.keys(now := step / 100):
            sent.append((now, keys))
        poller.on_output(b"+OK\r\n")
        if sent[-1][1] == b"answers\r\n" and now - sent[-1][0] > 0.065:
            poller.on_ranges(now)
    assert [keys for _, keys in sent[:4]] == [b"answers\r\n", b"is silent\r\n"] * 2
    assert [time for time, _ in sent[:4]] == pytest.approx([0, 0.08, 0.58, 0.66], abs=0.011)
