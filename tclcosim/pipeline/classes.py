"""Give a strategy or device that is passed as a class the name `FILE.py:CLASS`, which any process can load.

A class with no file of its own, as in a notebook, is pickled into one, with all that it refers to.
"""

import base64
import hashlib
import inspect
import io
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from types import CodeType
from typing import Any

from tclcosim.errors import InputError

_FILE = '''"""{name} had no file of its own, so here it is, pickled with all that it refers to."""

import base64
import pickle
import sys

if sys.version_info[:2] != {version}:
    raise ImportError("it was pickled by Python {version[0]}.{version[1]}, and no other can load it")

{name} = pickle.loads(base64.b64decode("""
{pickled}"""))
'''


def with_named_classes(settings: Mapping[str, Any], scratch: Path) -> dict[str, Any]:
    """These settings with names for their classes. Files that are needed for that are made in `scratch`."""
    named = dict(settings)
    for key in named.keys() & {"strategy", "devices"}:
        if isinstance(given := named[key], type):
            named[key] = _name(given, scratch) if key == "strategy" else [_name(given, scratch)]
        elif isinstance(given, list | tuple):
            named[key] = [_name(each, scratch) if isinstance(each, type) else each for each in given]
    return named


def _name(kind: type, scratch: Path) -> str:
    try:
        file = inspect.getsourcefile(kind)
    except (TypeError, OSError):
        file = None
    at_top_level = getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind
    if file and file.endswith(".py") and Path(file).is_file() and at_top_level:
        return f"{file}:{kind.__name__}"
    name, pickled = re.sub(r"\W", "_", kind.__name__), _pickled(kind)
    path = scratch / hashlib.sha256(pickled).hexdigest()[:16] / f"{name}.py"
    path.parent.mkdir(exist_ok=True)
    text = base64.encodebytes(pickled).decode()
    path.write_text(_FILE.format(name=name, version=sys.version_info[:2], pickled=text), encoding="utf-8")
    return f"{path}:{name}"


def _pickled(kind: type) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        """Leaves out what differs between Python processes, so that a sweep knows its runs again."""

        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, CodeType):
                return self.dispatch_table[CodeType](part.replace(co_filename=f"<{kind.__name__}>"))
            recipe = super().reducer_override(part)
            if isinstance(part, type) and recipe is not NotImplemented and len(recipe) > 2:
                # With its tracking id, a class that is loaded in this process would overwrite the original,
                # whose methods would from then on see the notebook's variables as they are now.
                make, (*arguments, _, extra), *rest = recipe
                return make, (*arguments, None, extra), *rest
            return recipe

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(kind)
    except Exception as error:  # the user's objects can raise anything
        raise InputError(
            f"{kind.__name__} refers to something that cannot be sent to the market ({error}); make that "
            "inside a method, or define the class in a .py file"
        ) from None
    return stream.getvalue()
