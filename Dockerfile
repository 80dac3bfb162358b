FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/beamfocus \
 && /opt/beamfocus/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 10001 beamfocus \
 && install --directory --owner beamfocus /data /cache
COPY --from=build /opt/beamfocus /opt/beamfocus
ENV PATH=/opt/beamfocus/bin:$PATH BEAMFOCUS_DATA_DIR=/data BEAMFOCUS_CACHE_DIR=/cache
USER 10001
WORKDIR /home/beamfocus
# Compiled for this processor; on another kind, the first start compiles again.
RUN python -c "import beamfocus; beamfocus.warm_up()"
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8000/healthz', timeout=3)"]
CMD ["beamfocus", "serve", "--host", "0.0.0.0"]
