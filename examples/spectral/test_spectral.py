from streamcut.testing import Conformance


class TestSpectral(Conformance):
    arguments = {"initial": "spectral"}
