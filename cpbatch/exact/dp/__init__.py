"""An exact dynamic program over sets of jobs, for small problems."""
