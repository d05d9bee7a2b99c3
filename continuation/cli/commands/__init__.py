"""The commands and their options, a module for each topic. The work is imported on use, so that --help is quick."""

import pkgutil
from importlib import import_module

for _topic in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_topic.name}")
