FROM python:3.12-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/discocyte && /opt/discocyte/bin/pip install --no-cache-dir "/source[mpi]"

FROM python:3.12-slim-bookworm
COPY --from=build /opt/discocyte /opt/discocyte
RUN useradd --uid 10001 --create-home discocyte \
    && install -d -o discocyte -g discocyte /data /libraries
# The installed package is not this user's to write to, so compiled code is cached elsewhere.
ENV PATH=/opt/discocyte/bin:$PATH \
    DISCOCYTE_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/data/numba
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["discocyte"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
