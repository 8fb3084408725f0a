FROM python:3.11-slim AS build
RUN python -m venv /opt/swapdispatch
COPY . /source
RUN /opt/swapdispatch/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home swapdispatch && install -d -o swapdispatch /data /var/cache/swapdispatch
COPY --from=build /opt/swapdispatch /opt/swapdispatch
USER 10001
WORKDIR /data
ENV PATH=/opt/swapdispatch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/swapdispatch \
    SWAPDISPATCH_DATABASE_URL=sqlite:////data/swapdispatch.db
# Compiled here, so that a container starts in seconds. On another kind of processor it compiles again, once.
RUN python -c "from app.cli.setup import warm_up; warm_up()" \
    && python -c "from solvers.warming import warm_up_other_methods; warm_up_other_methods()"
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
ENTRYPOINT ["swapdispatch"]
CMD ["serve", "--host", "0.0.0.0"]
