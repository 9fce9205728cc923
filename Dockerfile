FROM python:3.12-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/cartopt && /opt/cartopt/bin/pip install --no-cache-dir ".[postgres]"

FROM python:3.12-slim
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data cartopt \
    && install -d -o 10001 -g 10001 /data
COPY --from=build /opt/cartopt /opt/cartopt
COPY examples/discontinuous /opt/example
ENV PATH="/opt/cartopt/bin:$PATH" \
    CARTOPT_HOST=0.0.0.0 \
    CARTOPT_PORT=8000 \
    CARTOPT_DATABASE=/data/cartopt.db
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; server = http.client.HTTPConnection('127.0.0.1', int(os.environ['CARTOPT_PORT'])); server.request('GET', '/health'); raise SystemExit(server.getresponse().status != 200)"]
ENTRYPOINT ["cartopt"]
CMD ["serve"]
