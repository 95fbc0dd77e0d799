FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/feedercast \
    && /opt/feedercast/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/feedercast --shell /usr/sbin/nologin feedercast \
    && install --directory --owner feedercast --group feedercast --mode 0700 /var/lib/feedercast /var/cache/feedercast
COPY --from=build /opt/feedercast /opt/feedercast
ENV PATH=/opt/feedercast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    FEEDERCAST_DATA_DIR=/var/lib/feedercast \
    NUMBA_CACHE_DIR=/var/cache/feedercast
USER 10001:10001
WORKDIR /var/lib/feedercast
EXPOSE 8000
ENTRYPOINT ["feedercast"]
CMD ["serve", "--host", "0.0.0.0"]
