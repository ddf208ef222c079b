"""The SIRD model, fitted by a genetic algorithm and by partial fitting (Tjahjono et al. 2021)."""

# The genetic algorithm on one long window, and on each short one (genetic partial fitting).
GA, GPFA = "sird_ga", "sird_gpfa"
