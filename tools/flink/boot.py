"""Start a Beam worker for a TaskManager, as the program of the environment type PROCESS.

Beam's own program for this would first install packages. This one uses the Python that runs it.
"""

import argparse
import os

import grpc
from apache_beam.portability.api import beam_provision_api_pb2, beam_provision_api_pb2_grpc
from apache_beam.runners.worker import sdk_worker_main
from google.protobuf import json_format, text_format

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--id")
    parser.add_argument("--provision_endpoint")
    given = parser.parse_known_args()[0]
    service = beam_provision_api_pb2_grpc.ProvisionServiceStub(
        grpc.insecure_channel(given.provision_endpoint)
    )
    request = beam_provision_api_pb2.GetProvisionInfoRequest()
    job = service.GetProvisionInfo(request, metadata=[("worker_id", given.id)]).info
    os.environ.update(
        WORKER_ID=given.id,
        PIPELINE_OPTIONS=json_format.MessageToJson(job.pipeline_options),
        CONTROL_API_SERVICE_DESCRIPTOR=text_format.MessageToString(job.control_endpoint),
        LOGGING_API_SERVICE_DESCRIPTOR=text_format.MessageToString(job.logging_endpoint),
        RUNNER_CAPABILITIES=" ".join(job.runner_capabilities),
    )
    sdk_worker_main.main([])
