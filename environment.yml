# conda env create -f environment.yml && conda activate sidlab && sidlab lab
name: sidlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - anywidget>=0.9
  - cloudpickle>=3.0
  - dask-core>=2025.1
  - distributed>=2025.1
  - h5py>=3.10
  - ipywidgets>=8.1
  - jupyterlab>=4.4
  - nptdms>=1.9
  - numba>=0.60
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - plotly>=6.1
  - pooch>=1.8
  - scipy>=1.13
  - pysoundfile>=0.12
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - voila>=0.5.8
  - pip
  - pip:
      - --editable .
