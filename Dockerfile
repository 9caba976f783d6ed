# Any Debian-like base with Python 3.11 or newer and its venv module.
ARG BASE=python:3.11-slim-bookworm

# Empty, unless replaced by a folder of wheels: --build-context wheels=DIR
FROM ${BASE} AS nothing
RUN mkdir /nothing
FROM scratch AS wheels
COPY --from=nothing /nothing /

FROM ${BASE} AS venv
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_FIND_LINKS=/wheels
RUN python3 -m venv /opt/dealdesk
COPY --from=wheels / /wheels/

# Compiling takes minutes, so this stage depends on nothing of ours but the version.
FROM venv AS quickfix
ARG QUICKFIX=1.16.0
RUN pip="/opt/dealdesk/bin/pip wheel --no-deps --wheel-dir /built quickfix==${QUICKFIX}"; \
    if ! $pip --no-index --only-binary :all: 2>/dev/null; then \
        apt-get update && apt-get install --yes --no-install-recommends g++ \
        && { python3-config --includes || apt-get install --yes --no-install-recommends python3-dev; } \
        && CFLAGS="-O1 -g0" CXXFLAGS="-O1 -g0" $pip; \
    fi

FROM venv AS dependencies
COPY --from=quickfix /built /wheels/
COPY pyproject.toml requirements.lock /source/
WORKDIR /source
RUN python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        > wanted.txt \
    && /opt/dealdesk/bin/pip install --only-binary :all: --constraint requirements.lock --requirement wanted.txt

FROM dependencies AS installed
COPY . /source/
# The pages' libraries come from npm, unless the checkout has them already. A mirror: --secret id=npmrc,src=FILE
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc \
    /opt/dealdesk/bin/pip install --no-deps . \
    && /opt/dealdesk/bin/pip check

# With --build-arg COMPILE=1 the busiest modules are compiled. The compilers stay behind in this stage.
FROM installed AS compiled
ARG COMPILE=0
RUN mkdir /opt/dealdesk/lib/dealdesk-compiled \
    && case "${COMPILE}" in \
        0) ;; \
        1) apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev \
            && { python3-config --includes || apt-get install --yes --no-install-recommends python3-dev; } \
            && /opt/dealdesk/bin/pip install --constraint requirements.lock mypy setuptools \
            && /opt/dealdesk/bin/dealdesk compile ;; \
        *) echo "COMPILE is 0 or 1" >&2; exit 1 ;; \
    esac

FROM installed AS trimmed
RUN /opt/dealdesk/bin/pip uninstall --yes pip

FROM ${BASE}
COPY --from=trimmed /opt/dealdesk /opt/dealdesk
COPY --from=compiled /opt/dealdesk/lib/dealdesk-compiled /opt/dealdesk/lib/dealdesk-compiled
ENV PATH=/opt/dealdesk/bin:$PATH PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --shell /usr/sbin/nologin dealdesk \
    && install --directory --owner 10001 --group 10001 /data \
    && python -c "import quickfix, zmq"
# By number, so that Kubernetes can tell that it is not root. Nothing is written outside /data and /tmp.
USER 10001:10001
WORKDIR /data
EXPOSE 9800 9801
ENTRYPOINT ["dealdesk"]
CMD ["--help"]
