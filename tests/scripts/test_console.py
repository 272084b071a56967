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
