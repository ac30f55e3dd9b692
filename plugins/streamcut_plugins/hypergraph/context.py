"""What every phase is given."""

from streamcut import plugin
from streamcut_plugins.hypergraph.config import Config

Context = plugin.Context[Config]
