"""Linear programs, their duals and HiGHS."""
