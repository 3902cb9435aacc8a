"""Laboratory formats, which MNE or bioread open."""
