_target_: emoframe_corpora.seed_v.SeedV
_about_: SEED-V. 16 people, 3 sessions of 15 film clips, 5 classes; 62 channels at 1000 Hz
_cite_: >-
  Liu, Qiu, Zheng and Lu (2022). Comparing Recognition Performance and Robustness of Multimodal
  Deep Learning Models for Multimodal Emotion Recognition. IEEE Transactions on Cognitive and
  Developmental Systems 14(2).
_use_: {target: label}
_gives_samples_: provided
root: null # searched at any depth; null is $EMOFRAME_DATA/seed_v, else data/seed_v
sessions: null # a list of 1, 2 and 3; null is all
duration: null # seconds from each trial's start; null is all
provided: null # the provider's features in place of signals: de_LDS
