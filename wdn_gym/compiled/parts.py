"""Compiling a function only as far as its callers need it.

Numba optimises each function, with all that it calls, and turns it into machine code. For a function that only other
kernels call, that work is thrown away, and it is a third of the wait for the first run. These classes lean on numba's
internals, but only to leave steps out.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from wdn_gym.compiled.stopwatch import stopwatch


class _Unfinished(JITCodeLibrary):
    """LLVM's code for a function, to be linked into its callers and never run by itself."""

    def finalize(self) -> None:
        """Its callees are left out. Otherwise each would be copied again at every level of the calls."""
        self._callees: list = list(dict.fromkeys(self._linking_libraries))
        self._linking_libraries: list = []
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. The linker takes only what is already called, so callers go before their callees."""
        callees_first: dict = {}
        self._list_modules(callees_first)
        whole = callees_first.pop(self).clone()
        for module in reversed(callees_first.values()):
            whole.link_in(module, preserve=True)
        return whole

    def _list_modules(self, modules: dict) -> None:
        for callee in self._callees:
            if not isinstance(callee, _Unfinished):
                modules.setdefault(callee, callee._get_module_for_linking())
            elif callee not in modules:
                callee._list_modules(modules)
        modules[self] = super()._get_module_for_linking()

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)  # There is no machine code to hand it to.

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class EntryCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        """Numba makes millions of small objects, and collecting among them as it goes takes a tenth of the time."""
        collects = gc.isenabled()
        gc.disable()
        try:
            with stopwatch.paused():
                return super().compile_extra(func)
        finally:
            if collects:
                gc.enable()


class PartCompiler(Compiler):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "part")
