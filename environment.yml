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
      # Only where it has a wheel, as in pyproject.toml.
      - ecos>=2.0.14; python_version < '3.13'
        and (platform_machine == 'AMD64' or platform_machine == 'x86_64')
