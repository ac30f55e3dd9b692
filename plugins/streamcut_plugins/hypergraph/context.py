"""What every phase is given."""

from streamcut_plugins.hypergraph.config import Config
from streamcut_plugins.multilevel.context import BaseContext

Context = BaseContext[Config]
