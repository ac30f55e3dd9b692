# A Beam worker with streamcut and its compiled kernels: docker build -t streamcut-worker .
ARG BEAM=2.78.0
FROM apache/beam_python3.11_sdk:${BEAM}

# Numba's cache is keyed by processor. This level runs on any x86 server since about 2015; on Arm, use generic.
ARG CPU=x86-64-v3
ENV NUMBA_CACHE_DIR=/var/cache/numba NUMBA_CPU_NAME=${CPU} NUMBA_CPU_FEATURES=""

COPY pyproject.toml README.md LICENSE /tmp/streamcut/
COPY framework /tmp/streamcut/framework
COPY plugins /tmp/streamcut/plugins
COPY pipelines /tmp/streamcut/pipelines
# Install any plugins of your own before `streamcut compile`.
RUN pip install --no-cache-dir /tmp/streamcut \
 && rm -r /tmp/streamcut \
 && streamcut compile \
 && chmod -R a+rwX /var/cache/numba
