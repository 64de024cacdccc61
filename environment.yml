# conda env create -f environment.yml, from this folder. Conda provides Python; pip installs the tested versions.
name: marketlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
