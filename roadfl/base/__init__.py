"""What every package needs: errors, arrays, compiling, units, the clock and the threads."""
