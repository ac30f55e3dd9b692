"""A conformance suite for plugins. Subclass it in a file that pytest collects:

class TestMine(streamcut.testing.Conformance):
    arguments = {"objective": "mine", "options": {"strength": 2}}
"""

from streamcut.testing._formats import FormatConformance
from streamcut.testing._plans import Conformance

__all__ = ["Conformance", "FormatConformance"]
