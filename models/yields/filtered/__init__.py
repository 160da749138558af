"""Nelson-Siegel models in state-space form, fitted in one step by maximum likelihood."""
