"""Laboratory formats, most of which MNE, bioread or pyxdf open."""
