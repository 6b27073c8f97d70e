# docker build -t strainwave . && docker run --rm -v "$PWD/results:/strainwave/results" strainwave
FROM dolfinx/dolfinx:v0.11.0

WORKDIR /strainwave
COPY . .
# No `wheels` extra: it would lay a second DOLFINx over the image's.
RUN python3 -m pip install --no-cache-dir ".[test]"

CMD ["mpirun", "-n", "2", "python3", "scripts/run_example.py"]
