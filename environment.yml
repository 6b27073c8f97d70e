# conda env create -f environment.yml && conda activate strainwave
name: strainwave
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - mpi4py
  - c-compiler
  - h5py>=3.11
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - numpy>=2
  - pydantic>=2.10,<3
  - scipy>=1.13
  - tomli-w>=1.0
  - tqdm>=4.66
  - hypothesis
  - pytest
  - pytest-timeout
  - pytest-xdist
  - vtk-base
  - pip
  - pip:
      # No `wheels` extra: it would lay a second DOLFINx over conda's.
      - --editable .
