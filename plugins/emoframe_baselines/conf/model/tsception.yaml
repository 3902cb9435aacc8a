_target_: emoframe.NetworkClassifier
_about_: TSception, with three time scales and a kernel for the hemispheres, for features=raw
_cite_: >-
  Ding, Robinson, Zhang, Zeng and Guan (2022). TSception: Capturing Temporal Dynamics and Spatial
  Asymmetry from EEG for Emotion Recognition. IEEE Transactions on Affective Computing.
network:
  _target_: emoframe_baselines.tsception.TSception
  _partial_: true
  filters: 15 # of each kind
  hidden: 32
  dropout: 0.5
epochs: 100
batch_size: 64
learning_rate: 0.001
validation: 0.2 # the share of the training fold that is held out
patience: 20 # stop after this many epochs without a lower validation loss
keep: loss # the epoch with the best validation loss or score, or the last
precision: float32 # or bfloat16
device: auto # cpu, cuda or mps
optimizer: null # null is Adam; or such as {name: SGD, momentum: 0.9}
scheduler: null # such as {name: StepLR, step_size: 10}
callbacks: null # a list of Lightning's
weights: null # a file of pretrained weights
freeze: false # whether to train the head alone
finetune: 0 # epochs on calibration trials; 0 pools them with the rest
