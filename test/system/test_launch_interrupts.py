import signal
from runpy import run_path

from helpers import ROOT


def test_ctrl_c_raises_nothing_in_a_launch_file_and_is_as_before_afterwards():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with run_path(str(ROOT / "launch" / "interrupts.py"))["left_to_launch"]():
        signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
