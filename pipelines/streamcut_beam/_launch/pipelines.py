"""An empty pipeline for the runner and the options that the user named."""

import contextlib
import io
from collections.abc import Sequence

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners import runner as runners

from streamcut._support.errors import StreamcutError, log, unknown

_RUNNERS = ("DirectRunner", "FnApiRunner", "PrismRunner", "FlinkRunner", "PortableRunner", "DataflowRunner")
# Beam knows its in-process runner only by this path.
_FN_API_RUNNER = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"


def new_pipeline(runner: str, beam_options: Sequence[str]) -> beam.Pipeline:
    """An empty pipeline for this runner. Raises StreamcutError for a runner or option that Beam refuses."""
    if isinstance(beam_options, str):
        raise StreamcutError("beam_options must be a list of flags, not one string")
    try:
        made = runners.create_runner(_FN_API_RUNNER if runner.lower() == "fnapirunner" else runner)
    except (ValueError, AttributeError):
        raise unknown("runner", runner, _RUNNERS) from None
    except ImportError as error:
        raise StreamcutError(f"cannot load the runner {runner}: {error}") from None
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):
            options = PipelineOptions(list(beam_options))
            known = options.get_all_options()
        for name in sorted(options.get_all_options(retain_unknown_options=True).keys() - known.keys()):
            log.warning("Beam's Python SDK has no option --%s; it counts only if the runner knows it", name)
        return beam.Pipeline(made, options)
    except SystemExit:  # argparse's way to refuse a value
        complaint = complaints.getvalue().rpartition("error: ")[2].strip()
        raise StreamcutError(f"Beam options: {complaint}") from None
    except ValueError as error:
        raise StreamcutError(f"Beam options: {' '.join(str(error).split())}") from None
