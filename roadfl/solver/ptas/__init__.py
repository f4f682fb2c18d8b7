"""The stages of the approximation scheme of Cohen-Addad, Pilipczuk and Pilipczuk."""
