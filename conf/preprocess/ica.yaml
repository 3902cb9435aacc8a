_target_: emoframe.transforms.iclabel.Ica
_about_: A 1-100 Hz filter, then ICA with ICLabel against eye, heart and muscle artefacts
_cite_: >-
  Pion-Tonachini, Kreutz-Delgado and Makeig (2019). ICLabel: An automated electroencephalographic
  independent component classifier, dataset, and website. NeuroImage 198.
rule: iclabel # or simple, which needs no extra package and no electrode positions
threshold: 0.8 # ICLabel's probability at which a component is removed
remove: [eye, heart, muscle]
low: 1.0 # Hz
high: null # Hz; null is 100 where the sampling rate reaches so far
components: 30 # at most; fewer where the channels or the points allow fewer
seed: 0 # of the ICA's starting point
