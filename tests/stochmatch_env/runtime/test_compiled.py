import gc
import os
import signal
import subprocess
import sys

import pytest
from numba.core import event

from stochmatch_env.runtime.compiled import kernel

MODULES = {
    "inner": "@kernel\ndef rule(x):\n    return x + {step}\n",
    "settings": "K = {factor}\n",
    "middle": "import inner\n@kernel\ndef twice(x):\n    return inner.rule(inner.rule(x))\n",
    "outer": "from middle import twice\nfrom settings import K\n@kernel\ndef total(x):\n    return K * twice(x)\n",
}


def test_the_cache_follows_kernels_and_constants_in_other_files(tmp_path):
    def run(**values):
        for name, source in MODULES.items():
            file, text = (
                tmp_path / f"{name}.py",
                "from stochmatch_env.runtime.compiled import kernel\n" + source.format(**values),
            )
            if not file.exists() or file.read_text() != text:
                file.write_text(text)
        code = "from outer import total; print(total(0), sum(total.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env=environment, text=True).split()

    assert run(step=1, factor=1) == ["2", "0"]
    assert run(step=1, factor=1) == ["2", "1"]
    assert run(step=2, factor=1) == ["4", "0"]
    assert run(step=2, factor=3) == ["12", "0"]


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
