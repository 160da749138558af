from flows.environment import prepare_process

prepare_process()  # before anything imports NumPy or Prefect
