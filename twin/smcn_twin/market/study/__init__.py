"""The case study of Liu et al. (2019), section 6: random markets, decided as the live platform decides."""
