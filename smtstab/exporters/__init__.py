"""Models printed for other tools: SMT-LIB, NuSMV, and PRISM and Storm."""
