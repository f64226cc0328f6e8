# conda env create -f environment.yml, in a clone. A test keeps it in step with pyproject.toml.
name: cdnlib
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder reads only this form, and would otherwise start from an older Python.
  - anywidget>=0.9.21
  - cloudpickle>=3.0
  - ipykernel>=6.17.1,!=7.0.*
  - ipywidgets>=7.7.1
  - joblib>=1.5
  - jupyter_client>=7.4.9,!=8.0.0,!=8.0.1,!=8.0.2
  - matplotlib-base>=3.10  # The full package would bring Qt.
  - nbformat>=5.10
  - networkx>=3.4
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.7
  - pillow>=10.0
  - psutil>=5.9.5
  - scipy>=1.16
  - tqdm>=4.66
  - jupyterlab>=4.3
  - voila>=0.5
  - nbval>=0.11
  - pytest
  - pytest-timeout
  - pip
  - pip:  # conda-forge has no topohub, and its HiGHS and Pyomo are older than those behind our results.
      - highspy>=1.15.1,!=1.16.0
      - pyomo>=6.10.1
      - topohub>=1.5
      - --editable .
