# firedrake-pf on the official Firedrake image. See docs/install.md.
ARG FIREDRAKE_VERSION=2026.10.0
FROM firedrakeproject/firedrake-vanilla-default:${FIREDRAKE_VERSION}

WORKDIR /opt/firedrake-pf

# Only what the image lacks is added, in a layer that outlives changes to the code.
COPY requirements.txt ./
COPY scripts scripts
RUN PIP_NO_CACHE_DIR=1 scripts/python.sh dev

COPY . .
RUN python3 -m pip install --no-cache-dir --no-deps .

CMD ["make", "demo-cavity"]
