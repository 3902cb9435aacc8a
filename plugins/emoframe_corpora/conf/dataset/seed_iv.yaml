_target_: emoframe_corpora.seed.SeedIV
_about_: SEED-IV. 15 people, 3 sessions of 24 film clips, 4 classes; 62 channels at 200 Hz
_cite_: >-
  Zheng, Liu, Lu, Lu and Cichocki (2019). EmotionMeter: A Multimodal Framework for Recognizing
  Human Emotions. IEEE Transactions on Cybernetics 49(3).
_use_: {target: label}
_gives_samples_: provided
root: null # searched at any depth; null is $EMOFRAME_DATA/seed_iv, else data/seed_iv
sessions: null # a list of 1, 2 and 3; null is all
duration: null # seconds from each trial's start; null is all
provided: null # the provider's features in place of signals: such as de_LDS or psd_movingAve
