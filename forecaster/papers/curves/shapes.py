"""The numbers by which the kernels know each shape of curve. They are here so that naming one does not load Numba."""

# θ is (ln r, t_p), (ln D, t_p), (ln k, t_m, ln a), (ln c) and (B2, B3), padded with zeros to three numbers.
LOGISTIC, GOMPERTZ, RICHARDS, EXPONENTIAL, BOSE_EINSTEIN = range(5)
