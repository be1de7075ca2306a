# One image for the scheduler, the workers and the driver. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t fapar .
FROM python:3.12-slim

# The rasterio wheel expects the system's expat.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY pipeline /src/pipeline
COPY products /src/products
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[all]" && rm -rf /src

RUN useradd --create-home --uid 1000 fapar
USER fapar
# Writable under any user id that Compose is given.
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /project
CMD ["fapar", "--help"]
