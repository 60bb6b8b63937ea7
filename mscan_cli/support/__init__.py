"""Helpers that every layer uses: errors, arrays, threads, memory, compiling, atomic writing and the style of plots."""
