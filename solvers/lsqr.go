package solvers

// lsqr is cgls under the name that SciPy's users know. Paige and Saunders's LSQR has the same iterates in exact arithmetic.
var lsqr = cgls.as("lsqr", "cgls by SciPy's name: the same iterates, and the same --damp")
