# The twin. From the top of the repository: docker build -f deploy/Dockerfile -t smcn-twin .
FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/smcn-twin && /opt/smcn-twin/bin/pip install --no-cache-dir --prefer-binary /source

FROM python:3.13-slim
COPY --from=build /opt/smcn-twin /opt/smcn-twin
COPY deploy/health.py /opt/smcn-twin/health.py
# A new volume takes its folder's mode. This one suits whichever user owns the secrets on the host.
RUN install -d -m 1777 /var/lib/smcn-twin /var/cache/smcn-twin
ENV PATH=/opt/smcn-twin/bin:$PATH
ENV STATE_DIRECTORY=/var/lib/smcn-twin NUMBA_CACHE_DIR=/var/cache/smcn-twin SMCN_LOG_FORMAT=json
USER 10001:10001
VOLUME ["/var/lib/smcn-twin", "/var/cache/smcn-twin"]
EXPOSE 8080
# The first start compiles the solvers.
HEALTHCHECK --start-period=10m --interval=15s --timeout=10s CMD ["python", "/opt/smcn-twin/health.py", "8080"]
ENTRYPOINT ["smcn"]
CMD ["cloud", "/srv/plant/plant.toml", "--listen", "0.0.0.0", "--port", "8080", "--json"]
