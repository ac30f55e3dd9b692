# A Beam worker with streamcut and its compiled kernels. docs/runners.md has the command that builds it.
# BASE is Beam's image for the launcher's own versions of Beam and Python, so no default would stay right.
ARG BASE
FROM ${BASE}

# Numba's cache is keyed by processor. This level runs on any x86 server since about 2015; on Arm, use generic.
ARG CPU=x86-64-v3
ENV NUMBA_CACHE_DIR=/var/cache/numba NUMBA_CPU_NAME=${CPU} NUMBA_CPU_FEATURES=""

COPY pyproject.toml README.md LICENSE /tmp/streamcut/
COPY tools/packaging /tmp/streamcut/tools/packaging
COPY framework /tmp/streamcut/framework
COPY plugins /tmp/streamcut/plugins
COPY pipelines /tmp/streamcut/pipelines
# pip may not swap the image's Beam for another. Install any plugins of your own before `streamcut compile`.
RUN pip install --no-cache-dir /tmp/streamcut \
      "apache-beam==$(python -c 'import apache_beam; print(apache_beam.__version__)')" \
 && rm -r /tmp/streamcut \
 && mkdir -p /var/cache/numba \
 && streamcut compile \
 && chmod -R a+rX /var/cache/numba
