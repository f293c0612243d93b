# Untried: no container engine was at hand.
#   docker build -t firedrake-pnp . && docker run --rm firedrake-pnp
FROM firedrakeproject/firedrake:2026.10.0
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgl1 libglu1-mesa libfontconfig1 \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/firedrake-pnp
COPY . .
RUN pip install ".[test]"
CMD ["./run", "pytest"]
