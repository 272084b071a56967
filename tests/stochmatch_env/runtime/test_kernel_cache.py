"""A cache that is in any doubt is compiled again."""

import errno
import importlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
from numba.core import caching, compiler, dispatcher

from stochmatch_env.runtime import compile_notice, kernel_cache

HEADER = "from stochmatch_env.runtime.compiled import instruction, kernel\n"
MODULES = {
    "machine": """
from numba import types
def emit(typing_context):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, {start})
@instruction(emit)
def start():
    return {start}
""",
    "inner": "from machine import start\n@kernel\ndef rule(x):\n    return x + start() + {step}\n",
    "constants": "K = {factor}\n",
    "middle": "import inner\n@kernel\ndef twice(x):\n    return inner.rule(inner.rule(x))\n",
    "outer": "from middle import twice\nfrom constants import K\n@kernel\ndef total(x):\n    return K * twice(x)\n",
}
COMPILED, LOADED = "compiled", "loaded"


class Project:
    """Some tiny kernels. Each `run` imports them afresh, as a new process would."""

    def __init__(self, folder):
        self.folder, self.notices = folder, []
        self.edit()

    def edit(self, step=1, factor=1, start=0):
        for name, source in MODULES.items():
            (self.folder / f"{name}.py").write_text(HEADER + source.format(step=step, factor=factor, start=start))

    def run(self, argument=0):
        importlib.invalidate_caches()
        self.notices = []
        try:
            with compile_notice.listening(self.notices.append):
                total = importlib.import_module("outer").total
                return total(argument), LOADED if total.stats.cache_hits else COMPILED
        finally:
            self.forget()

    def forget(self):
        for name in MODULES:
            sys.modules.pop(name, None)

    def files(self, pattern="*.kernel"):
        return sorted(self.folder.rglob(pattern))


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    project = Project(tmp_path)
    yield project
    project.forget()


def fill_disk(monkeypatch, is_refused=lambda file, content: True):
    write_bytes = Path.write_bytes

    def write_half(file, content):
        if not is_refused(file, content):
            return write_bytes(file, content)
        write_bytes(file, content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)


def test_the_cache_follows_kernels_constants_and_intrinsics_in_other_files(project):
    assert (project.run(), project.notices) == ((2, COMPILED), [True])
    assert (project.run(), project.notices) == ((2, LOADED), [])
    files = project.files()
    for change, total in [({"step": 2}, 4), ({"factor": 3}, 6), ({"factor": 3, "start": 4}, 30)]:
        project.edit(**change)
        assert project.run() == (total, COMPILED)
    assert project.files() == files


def test_a_reloaded_kernel_and_its_reloaded_caller_run_the_new_code(project):
    inner, middle = map(importlib.import_module, ["inner", "middle"])
    assert (inner.rule(0), middle.twice(0)) == (1, 2)
    project.edit(step=1000)
    assert importlib.reload(inner).rule(0) == 1000
    assert importlib.reload(middle).twice(0) == 2000


def test_the_caller_of_a_reloaded_kernel_neither_loads_nor_saves(project):
    project.run()
    outer = importlib.import_module("outer")
    project.edit(step=1000)
    importlib.reload(sys.modules["inner"])
    assert outer.total(0) == 2000
    project.forget()
    project.edit(step=1)
    assert project.run() == (2, LOADED)


def test_an_edit_counts_only_once_its_module_is_reloaded(project):
    middle = importlib.import_module("middle")
    project.edit(step=1000)
    assert importlib.reload(middle).twice(0) == 2
    project.forget()
    assert project.run() == (2000, COMPILED)


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-100], lambda content: bytes(len(content)), flip_a_bit],
    ids=["empty", "cut", "zeros", "flipped"],
)
def test_a_damaged_file_is_replaced(project, damage):
    project.run()
    for file in project.files():
        file.write_bytes(damage(file.read_bytes()))
    assert [project.run(), project.run()] == [(2, COMPILED), (2, LOADED)]


def test_a_whole_file_under_another_name_is_not_run(project):
    project.run(0), project.run(0.5)
    first, second = project.files("outer.*.kernel")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0]), first.write_bytes(contents[1])
    assert [project.run(0), project.run(0.5)] == [(2, COMPILED), (2.5, COMPILED)]


def test_old_code_is_not_run_after_a_failed_write(project, monkeypatch):
    project.run()
    project.edit(step=2)
    with monkeypatch.context() as patch:
        fill_disk(patch)
        assert (project.run(), project.notices) == ((4, COMPILED), [False])
    assert not project.files("*.tmp")
    assert [project.run(), project.run()] == [(4, COMPILED), (4, LOADED)]


def test_the_promise_is_taken_back_if_the_disk_fills_up_meanwhile(project, monkeypatch):
    fill_disk(monkeypatch, lambda file, content: len(content) != kernel_cache.TRIAL_BYTES)
    assert (project.run(), project.notices) == ((2, COMPILED), [True, False])


def test_a_read_only_install_is_read_and_new_code_goes_to_the_users_folder(project, monkeypatch):
    project.run()
    fill_disk(monkeypatch, lambda file, content: file.parent.name == "__pycache__")
    assert project.run() == (2, LOADED)
    assert (project.run(0.5), project.notices) == ((2.5, COMPILED), [True])
    assert project.run(0.5) == (2.5, LOADED)


def test_a_chosen_folder_is_the_only_one(project, monkeypatch):
    project.run()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(project.folder / "chosen"))
    assert [project.run(), project.run()] == [(2, COMPILED), (2, LOADED)]
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(project.folder / "outer.py"))
    assert (project.run(), project.notices) == ((2, COMPILED), [False])


def test_code_from_another_numba_is_not_run(project, monkeypatch):
    project.run()
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert project.run() == (2, COMPILED)


def test_processes_may_write_at_once(project):
    def run_process(argument):
        code = f"import outer; print(outer.total({argument}))"
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=project.folder, env=os.environ, text=True)

    with ThreadPoolExecutor(3) as pool:
        assert list(map(float, pool.map(run_process, [0, 0, 0.5]))) == [2, 2, 2.5]
    assert [project.run(0), project.run(0.5)] == [(2, LOADED), (2.5, LOADED)]


def rename_the_cache_field(monkeypatch):
    """As kernel_cache sees it. numba's own code goes on working."""

    def get_cache(self):
        if sys._getframe(1).f_globals is vars(kernel_cache):
            raise AttributeError("_cache")
        return caching.NullCache()

    monkeypatch.setattr(dispatcher.Dispatcher, "_cache", property(get_cache, lambda *_: None), raising=False)


@pytest.mark.parametrize(
    "change",
    [
        rename_the_cache_field,
        lambda patch: patch.setattr(caching.NullCache, "load_overload", lambda self, sig, context, more=0: None),
        lambda patch: patch.delattr(compiler.CompileResult, "_reduce"),
        lambda patch: patch.setattr(compiler.CompileResult, "_rebuild", lambda: None),
    ],
    ids=["field", "hook", "saving", "loading"],
)
def test_a_numba_with_other_private_parts_compiles_in_memory(project, monkeypatch, change):
    project.run()
    change(monkeypatch)
    assert (project.run(), project.notices) == ((2, COMPILED), [False])
