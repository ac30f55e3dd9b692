"""Making each part connected."""

from streamcut._plan.job import Job
from streamcut._plan.stages import Plan


def connect_parts(job: Job) -> Plan:
    raise NotImplementedError
