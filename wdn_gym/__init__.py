"""Gymnasium environments for least-cost water network design. docs/reference/api.md states what is public.

Importing this registers the environments. The names in `__init__.pyi` load when they are first used.
"""

from importlib.metadata import version

import lazy_loader

from wdn_gym.envs.registry import register

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("wdn-gym")
register()
