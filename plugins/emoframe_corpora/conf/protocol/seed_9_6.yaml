defaults: [fixed, _self_]
_about_: SEED's published split. In each session of each person, 9 trials train and the last 6 test
_cite_: >-
  Zheng and Lu (2015). Investigating Critical Frequency Bands and Channels for EEG-Based Emotion
  Recognition with Deep Neural Networks. IEEE Transactions on Autonomous Mental Development 7(3).
train: [1, 2, 3, 4, 5, 6, 7, 8, 9]
trials: [10, 11, 12, 13, 14, 15]
within: session
allow_absent: true
