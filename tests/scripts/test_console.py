import ctypes
import signal
import time

import pytest

from stochmatch_cli.console import run_command


@pytest.mark.parametrize(("cause", "outcome"), [(KeyboardInterrupt, SystemExit), (ValueError, SystemError)])
def test_ctrl_c_inside_a_kernel_leaves_no_traceback(cause, outcome):
    def command():
        wrapped = SystemError("returned a result with an exception set")
        wrapped.__cause__ = cause()
        raise SystemError("returned a result with an exception set") from wrapped

    with pytest.raises(outcome) as raised:
        run_command(command, [])
    assert getattr(raised.value, "code", 130) == 130


def test_ctrl_c_inside_a_callback_is_not_lost():
    def interrupted():
        raise KeyboardInterrupt

    def command():
        ctypes.CFUNCTYPE(None)(interrupted)()
        for _ in range(1000):
            time.sleep(0.01)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(SystemExit) as raised:
            run_command(command, [])
    finally:
        signal.signal(signal.SIGINT, before)
    assert raised.value.code == 130
