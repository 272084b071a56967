import gc
import signal

import pytest
from numba.core import event

from stochmatch_env.runtime.compiled import kernel


def test_ctrl_c_waits_until_a_kernel_is_compiled():
    class Interrupter(event.Listener):
        def on_start(self, _):
            signal.raise_signal(signal.SIGINT)

        def on_end(self, _):
            pass

    namespace = {"__name__": __name__}
    exec("def double(x): return 2 * x", namespace)  # with no source file, it is never cached
    double, before = kernel(namespace["double"]), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), event.install_listener("numba:compile", Interrupter()):
            double(1)
        assert (len(double.signatures), double(4), gc.isenabled()) == (1, 8, True)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
