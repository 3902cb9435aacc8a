_target_: emoframe_corpora.seed.Seed
_about_: SEED. 15 people, 3 sessions of 15 film clips, 3 classes; 62 channels at 200 Hz
_cite_: >-
  Zheng and Lu (2015). Investigating Critical Frequency Bands and Channels for EEG-Based Emotion
  Recognition with Deep Neural Networks. IEEE Transactions on Autonomous Mental Development 7(3).
_use_: {target: label}
_gives_samples_: provided
root: null # searched at any depth; null is $EMOFRAME_DATA/seed, else data/seed
sessions: null # a list of 1, 2 and 3; null is all
duration: null # seconds from each trial's start; null is all
provided: null # the provider's features in place of signals: such as de_LDS or psd_movingAve
