"""The constitutive law, written once for NumPy arrays and UFL expressions alike."""
