"""The soil-leaf-canopy look-up inversion of Li & Fang (2015, section 2.3)."""
