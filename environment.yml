# conda env create -f environment.yml. A test keeps it equal to pyproject.toml; conda itself is untested.
name: cdnlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - anywidget>=0.11
  - cloudpickle>=3.0
  - ipykernel>=6.29,!=7.0.*
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyter_client>=8.0.3
  - matplotlib>=3.10
  - nbformat>=5.10
  - networkx>=3.4
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.7
  - pillow>=10.0
  - platformdirs>=4.0
  - pyomo>=6.11
  - scipy>=1.16
  - tqdm>=4.66
  - jupyterlab>=4.3
  - voila>=0.5
  - pip
  - pip:
      - highspy>=1.16.1
      - topohub>=1.5
      - --editable .
