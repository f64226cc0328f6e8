# conda env create -f environment.yml, in a clone. A test keeps it in step with pyproject.toml.
name: cdnlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - anywidget>=0.11
  - cloudpickle>=3.0
  - ipykernel>=6.29,!=7.0.*
  - ipywidgets>=8.1
  - joblib>=1.5
  - jupyter_client>=8.0.3
  - matplotlib-base>=3.10  # The full package would bring Qt.
  - nbformat>=5.10
  - networkx>=3.4
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.7
  - pillow>=10.0
  - platformdirs>=4.0
  - psutil>=5.9
  - scipy>=1.16
  - tqdm>=4.66
  - jupyterlab>=4.3
  - voila>=0.5
  - nbval>=0.11
  - pytest
  - pytest-timeout
  - pip
  - pip:  # conda-forge's HiGHS and Pyomo are too old, and it has no topohub.
      - highspy>=1.16.1
      - pyomo>=6.11
      - topohub>=1.5
      - --editable .
