"""The sizes that pipe is made in, which show whether a listed size is an outside diameter or only a name."""

# Outside diameters of plastic pipe in millimetres (ISO 161-1), and those of them that no other pipe comes in.
PLASTIC_ONLY = frozenset({63, 110, 160, 315, 355, 630, 710})
PLASTIC = PLASTIC_ONLY.union(
    (16, 20, 25, 32, 40, 50, 75, 90, 125, 140, 180, 200, 225, 250, 280, 400, 450, 500, 560, 800, 900, 1000, 1200, 1400)
)
# Nominal sizes DN (ISO 6708), which are near the bore of iron and steel pipe.
NOMINAL = frozenset(
    (15, 20, 25, 32, 40, 50, 60, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 750, 800, 900)
).union(range(1000, 2700, 100))

# Outside diameters for nominal sizes, both in inches: iron pipe size (ASME B36.10), and ductile iron (AWWA C151).
IRON_PIPE_SIZE: dict[float, float] = {
    **{0.5: 0.84, 0.75: 1.05, 1: 1.315, 1.25: 1.66, 1.5: 1.9, 2: 2.375, 2.5: 2.875, 3: 3.5, 3.5: 4, 4: 4.5},
    **{5: 5.563, 6: 6.625, 8: 8.625, 10: 10.75, 12: 12.75},
    **{size: size for size in range(14, 66, 2)},
}
DUCTILE_IRON_SIZE: dict[float, float] = {
    **{3: 3.96, 4: 4.8, 6: 6.9, 8: 9.05, 10: 11.1, 12: 13.2, 14: 15.3, 16: 17.4, 18: 19.5, 20: 21.6, 24: 25.8},
    **{30: 32, 36: 38.3, 42: 44.5, 48: 50.8, 54: 57.56, 60: 61.61},
}
