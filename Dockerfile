# A worker image for Dataflow or Flink. The Python and Beam versions must be those that launch the job.
ARG PYTHON=3.11
ARG BEAM=2.78.0

FROM python:${PYTHON} AS build
COPY . /source
RUN pip wheel --no-deps --wheel-dir /wheels /source

FROM apache/beam_python${PYTHON}_sdk:${BEAM}
COPY --from=build /wheels /wheels
RUN pip install --no-cache-dir /wheels/*.whl
